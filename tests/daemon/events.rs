//! Rapid days, weeks, the fit and the operator all speak of the same events.

use std::fs;

use jiff::ToSpan;

use crate::days::RAPID;
use crate::edit::number_antenna;
use crate::rig::*;
use crate::story::*;

const NETWORK: &str = "--stations 30 --centres 4 --frame-share 0.6 --blunders 0 --flicker 2";
/// Small enough to stack.
const FEW: &str =
    "--stations 12 --centres 3 --centres-per-station 3 --frame-share 0.6 --blunders 0";
const NOTHING: [&str; 0] = [];

/// The weeks and the rapid days are published until the end of week 2299, and nothing has been told.
fn quiet_until_2299(last: u16, events: &str) -> Rig {
    let flags = format!("{NETWORK} --rapid 2298-{last} {events}");
    let mut rig = story(2280, last, &flags);
    rig.tables = format!("{RAPID}\n");
    deliver_weeks(&rig, 2280..=2299);
    deliver_rapid_days(&rig, sunday(2298), 14);
    rig.once();
    rig.expect_no_mail();
    rig
}

/// From week 2300 on, each half of a week's rapid days comes at once, and the week 17 days late.
fn live_until(rig: &Rig, last: u16) -> Vec<String> {
    for week in 2300..=last {
        deliver_rapid_days(rig, sunday(week), 3);
        if week > 2302 {
            deliver(rig, Delivery::Week(week - 3));
        }
        rig.once();
        deliver_rapid_days(rig, sunday(week) + 3.days(), 4);
        rig.once();
    }
    told(rig)
}

#[test]
fn two_steps_of_one_station_stay_open_when_the_weeks_reach_the_first() {
    let rig = quiet_until_2299(2309, "--step DE01@2300/3:0,60,0 --step DE01@2302/2:60,0,0");
    deliver_rapid_days(&rig, sunday(2300), 21);
    rig.once();
    assert_eq!(told(&rig).len(), 2);
    deliver_weeks(&rig, 2300..=2301);
    rig.once();
    assert_eq!(told(&rig), NOTHING);
    assert_eq!(
        event_lines(&rig),
        [
            "DE01 jump 2024-02-07 suspected",
            "DE01 jump 2024-02-20 suspected"
        ]
    );
    assert_eq!(open_titles(&rig).len(), 2);

    deliver_rapid_days(&rig, sunday(2303), 49);
    deliver_weeks(&rig, 2302..=2309);
    rig.once();
    assert_eq!(told(&rig), NOTHING);
    for (event, axis) in events(&rig)
        .iter()
        .zip([["east", "north"], ["north", "east"]])
    {
        let [along_mm, across_mm] =
            axis.map(|axis| event["stations"][0]["offset_mm"][axis].as_f64().unwrap());
        assert!((along_mm - 60.0).hypot(across_mm) < 5.0, "{event}");
        assert_eq!(event["state"], "confirmed");
    }
}

#[test]
fn overruling_one_step_does_not_hide_the_next() {
    let steps = "--step DE01@2290/0:12,0,0 --step DE01@2293/0:0,0,80";
    let mut rig = story(2270, 2301, &format!("{NETWORK} {steps}"));
    deliver_weeks(&rig, 2270..=2291);
    rig.tables = "[[break]]\nstation = 'DE01'\ndate = 2023-11-26\nkind = 'none'".into();
    rig.once();
    for week in 2292..=2301 {
        deliver(&rig, Delivery::Week(week));
        rig.once();
    }
    assert_eq!(
        told(&rig),
        ["Station DE01 may have jumped in week 2293 (2023-12-17)"]
    );
}

#[test]
fn a_lasting_step_is_mailed_once_and_snow_once_more_when_it_thaws() {
    let rig = quiet_until_2299(2310, "--step DE01@2300/3:0,30,0 --snow SE01@2301-2302");
    assert_eq!(
        live_until(&rig, 2310),
        [
            "All clear: Station SE01 is back from its step of 2024-02-11",
            "Station DE01 has left its trajectory on 2024-02-07",
            "Station SE01 has left its trajectory on 2024-02-11",
        ]
    );
    assert_eq!(
        event_lines(&rig),
        [
            "DE01 jump 2024-02-07 confirmed",
            "SE01 excursion 2024-02-11 ended"
        ]
    );
    assert_says(&page(&rig, "stations/DE01.html"), &["2024-02-07"]);
}

#[test]
fn snow_that_thaws_after_a_lasting_step_ends_alone() {
    let rig = quiet_until_2299(2308, "--snow SE01@2300-2303 --step SE01@2302/0:-60,60,0");
    assert_eq!(
        live_until(&rig, 2308),
        [
            "All clear: Station SE01 is back from its step of 2024-02-04",
            "Station SE01 has left its trajectory on 2024-02-04",
            "Station SE01 has left its trajectory on 2024-02-18",
        ]
    );
    assert_eq!(open_titles(&rig).len(), 1);
}

#[test]
fn monitoring_goes_on_while_the_site_cannot_be_written() {
    let rig = quiet_until_2299(2301, "--step DE01@2300/1:0,60,0 --step FR01@2301/1:0,0,90");
    deliver_rapid_days(&rig, sunday(2300), 7);
    rig.once();
    assert_eq!(told(&rig).len(), 1);

    let in_the_way = rig.path("web/velocities.html");
    fs::remove_file(&in_the_way).unwrap();
    fs::create_dir_all(in_the_way.join("folder")).unwrap();
    deliver_rapid_days(&rig, sunday(2301), 7);
    rig.run("run --once", 1);
    assert_eq!(
        told(&rig),
        ["Station FR01 has left its trajectory on 2024-02-12"]
    );
    assert_eq!(open_titles(&rig).len(), 2);

    fs::remove_dir_all(in_the_way).unwrap();
    rig.once();
    assert_eq!(told(&rig), NOTHING);
    assert_eq!(open_titles(&rig).len(), 2);
}

#[test]
fn an_accepted_step_is_on_the_page_before_any_week_has_it() {
    let mut rig = quiet_until_2299(2300, "--step DE01@2300/3:0,60,0");
    deliver_rapid_days(&rig, sunday(2300), 7);
    rig.once();
    rig.tables += &break_table(&rig.take_mail()[0]).replace("\"\"", "'new mast'");
    rig.once();
    assert_eq!(event_lines(&rig), ["DE01 jump 2024-02-07 settled"]);
    assert_eq!(open_titles(&rig), NOTHING);
    assert_says(
        &page(&rig, "stations/DE01.html"),
        &["A break on 2024-02-07:</b> new mast", "in no week yet"],
    );
}

#[test]
fn an_overruled_warning_ends_at_once_and_is_not_raised_again() {
    let mut rig = story(2280, 2298, &format!("{NETWORK} --jump DE01@2290"));
    deliver_weeks(&rig, 2280..=2290);
    rig.once();
    rig.tables = break_table(&rig.take_mail()[0]).replace("\"position\"", "'none'");
    rig.once();
    assert_eq!(
        told(&rig),
        ["All clear: Station DE01 did not move on 2023-11-26: a [[break]] has overruled that"]
    );
    for week in 2291..=2298 {
        assert_eq!(open_titles(&rig), NOTHING);
        deliver(&rig, Delivery::Week(week));
        rig.once();
    }
    assert_eq!(told(&rig), NOTHING);
    assert_eq!(events(&rig)[0]["settled"], "overruled");
}

#[test]
fn a_year_s_pause_of_the_whole_network_is_no_jump() {
    let rig = story(2240, 2320, NETWORK);
    deliver_weeks(&rig, 2240..=2260);
    rig.once();
    for week in 2313..=2320 {
        deliver(&rig, Delivery::Week(week));
        rig.once();
    }
    assert_eq!(told(&rig), NOTHING);
}

#[test]
fn one_centre_s_jump_is_mailed_in_its_second_week_as_that_centre_s_alone() {
    let network = NETWORK.replace("--centres 4", "--centres 1");
    let mut rig = story(2280, 2291, &format!("{network} --jump DE01@2290"));
    rig.tables = "[combination]\nmin-centres = 1".into();
    deliver_weeks(&rig, 2280..=2289);
    rig.once();
    rig.expect_no_mail();
    deliver_weeks(&rig, 2290..=2291);
    rig.once();
    rig.expect_mail(&[
        "Station DE01 may have jumped in week 2290",
        "Only one centre",
    ]);
}

#[test]
fn a_jump_has_one_date_and_one_cause_in_the_mail_on_its_page_and_in_the_stack() {
    let quiet = story(2240, 2240, FEW);
    let frame = fs::read_to_string(quiet.path("mirror/frame.ssc")).unwrap();
    let truth = json(&quiet.path("story/2240/truth.json"));
    let codes = truth["xyz_m"].as_object().unwrap().keys();
    let outside = Vec::from_iter(codes.filter(|code| !frame.contains(*code)));
    let [listed, renumbered, unexplained, ..] = &outside[..] else {
        panic!("{outside:?}");
    };

    let jumps = format!("--jump {listed}@2290 --jump {renumbered}@2310 --jump {unexplained}@2330");
    let mut rig = story(2240, 2375, &format!("{FEW} {jumps}"));
    deliver_weeks(&rig, 2240..=2375);
    for week in 2310..=2375 {
        for file in entries(&rig.path(&format!("mirror/{week}"))) {
            number_antenna(&file, renumbered);
        }
    }
    let (at, open) = ("23:330:00000", "00:000:00000");
    let rows = format!(
        " {listed}  A    1 P {open} {at} P - mast replaced\n {listed}  A    2 P {at} {open} P -\n"
    );
    let list = format!("%=SNX 2.02\n+SOLUTION/DISCONTINUITY\n{rows}-SOLUTION/DISCONTINUITY\n");
    fs::write(rig.path("soln.snx"), list + "%ENDSNX\n").unwrap();
    rig.frame_keys = "discontinuities = 'soln.snx'".into();
    rig.once();

    let mail = rig.take_mail().concat();
    let title = format!("Station {unexplained} has jumped in week 2330 (2024-09-01)");
    assert_eq!(station_titles(&mail), [title]);
    let has_everywhere = |rig: &Rig, code: &str, date: &str| {
        let mut own = events(rig);
        own.retain(|event| event["stations"][0]["code"] == code);
        assert!(own.len() == 1 && own[0]["date"] == date, "{own:?}");
        let cause = own[0]["cause"].as_str().unwrap_or("unexplained");
        assert_eq!(stacked_jumps(rig, code), [format!("{date} {cause}")]);
        let row = format!("{date}</td><td class=\"prose\">{cause}");
        assert_says(&page(rig, &format!("stations/{code}.html")), &[&row]);
        cause.to_owned()
    };
    assert_says(&has_everywhere(&rig, listed, "2023-11-26"), &["mast"]);
    assert_eq!(
        has_everywhere(&rig, renumbered, "2024-04-14"),
        "antenna change"
    );
    has_everywhere(&rig, unexplained, "2024-09-01");

    rig.tables = break_table(&mail).replace("2024-09-01", "2024-09-04");
    rig.once();
    has_everywhere(&rig, unexplained, "2024-09-04");
    let after = &stacked(&rig, unexplained)["solutions"][1];
    assert_says(text(&after["data_start"]), &["2024-09-04"]);
}

#[test]
fn the_weeks_of_an_excursion_leave_the_fit_and_the_stack() {
    let mut rig = story(2240, 2375, &format!("{FEW} --snow DE01@2300-2315"));
    deliver_weeks(&rig, 2240..=2375);
    rig.tables = "[[break]]\nstation = 'DE01'\ndate = 2024-02-04\nkind = 'excursion'\n\
                  until = 2024-05-25\nreason = 'snow'"
        .into();
    rig.once();
    assert_eq!(told(&rig), NOTHING);
    assert_eq!(stacked_jumps(&rig, "DE01"), NOTHING);
    let scatter_mm = &stacked(&rig, "DE01")["quality"]["scatter_mm"]["up"];
    assert!(scatter_mm.as_f64().unwrap() < 3.0, "{scatter_mm}");
    let own = page(&rig, "stations/DE01.html");
    assert!(own.contains("until 2024-05-25") && !own.contains("<h2>Jumps"));

    // The times for which it is fit to be a reference end before the snow and begin after it.
    let all = page(&rig, "multi-year.html");
    let row = all
        .lines()
        .find(|line| line.contains("data-spans") && line.contains("DE01"));
    assert_says(row.unwrap(), &["2024-02-03", "2024-05-26"]);
}
