//! One jump gives one mail, and the operator has the last word.

use std::fs;

use crate::rig::*;
use crate::story::{break_table, page};

/// The mail about jumps. So small a network also raises other alerts.
fn jump_mail(rig: &Rig) -> Vec<String> {
    let mut mail = rig.take_mail();
    mail.retain(|text| text.contains("Station "));
    mail
}

/// Delivers and publishes the weeks one at a time, and returns the mail about jumps.
fn week_by_week(rig: &mut Rig, weeks: std::ops::RangeInclusive<u16>, flags: &str) -> Vec<String> {
    rig.simulate(&format!(
        "--weeks {}-{} {flags}",
        weeks.start(),
        weeks.end()
    ));
    for week in weeks {
        rig.weeks.1 = week;
        rig.once();
    }
    jump_mail(rig)
}

/// The station's cell of `velocities.csv`.
fn velocity_cell(rig: &Rig, station: &str, heading: &str) -> f64 {
    let mut table = csv::Reader::from_path(rig.path("web/velocities.csv")).unwrap();
    let column = table
        .headers()
        .unwrap()
        .iter()
        .position(|name| name == heading)
        .unwrap();
    let row = table
        .records()
        .map(Result::unwrap)
        .find(|row| &row[0] == station)
        .unwrap();
    row[column].parse().unwrap()
}

#[test]
fn an_import_mails_its_old_jump_with_lines_that_accept_or_overrule_it() {
    let mut rig = Rig::empty(2270, 2310);
    rig.simulate(
        "--weeks 2270-2310 --jump IT01@2290 --snow DE01@2280-2282 --antenna-change 2@2300",
    );
    rig.once();
    let mail = rig.take_mail();
    assert_eq!(mail.len(), 1, "{mail:#?}");
    assert_eq!(mail[0].matches("[[break]]").count(), 1, "{mail:#?}");
    assert_says(
        &mail[0],
        &["Station IT01 has jumped in week 2290 (2023-11-26)"],
    );
    assert_says(&mail[0], &["https://example.org/epn/stations/IT01.html"]);
    assert_eq!(velocity_cell(&rig, "IT01", "unexplained_jumps"), 1.0);

    let accept = break_table(&mail[0]);
    let overrule = accept.replace("\"position\"", "\"none\"");
    for (table, jumps, unexplained) in [
        (accept, 1.0, 0.0),
        (overrule, 0.0, 0.0),
        (String::new(), 1.0, 1.0),
    ] {
        rig.tables = table;
        rig.once();
        assert_eq!(
            velocity_cell(&rig, "IT01", "breaks"),
            jumps,
            "{}",
            rig.tables
        );
        assert_eq!(
            velocity_cell(&rig, "IT01", "unexplained_jumps"),
            unexplained
        );
        let says_overruled = page(&rig, "stations/IT01.html")
            .contains("<b>Overruled</b>, and not in the fit: set by the operator");
        assert_eq!(says_overruled, jumps == 0.0);
        rig.expect_no_mail();
    }
    rig.tables = ["IT01", "IT10"]
        .map(|code| format!("[[break]]\nstation = '{code}'\ndate = 2023-11-29\n"))
        .concat();
    let log = rig.once();
    assert_says(&log, &["the [[break]] of IT10 does nothing"]);
    assert_eq!(log.matches("does nothing").count(), 1, "{log}");
    assert!(rig.revisions().iter().all(|&revision| revision == 1));
}

#[test]
fn a_large_jump_is_warned_of_in_its_first_week_and_that_is_its_one_mail() {
    let mut rig = Rig::new(2280, 2289);
    rig.once();
    let mail = week_by_week(&mut rig, 2290..=2290, "--jump DE01@2290");
    assert_says(
        &mail.concat(),
        &[
            "Station DE01 may have jumped",
            "centres agree",
            "date = 2023-11-26",
        ],
    );

    assert_eq!(
        week_by_week(&mut rig, 2291..=2298, "--jump DE01@2290"),
        [""; 0]
    );
    let title = "Station DE01 has jumped in week 2290";
    assert_says(&rig.run("status --check", 0), &[title]);
    assert_says(&page(&rig, "index.html"), &[title]);
}

#[test]
fn an_earthquake_that_creeps_on_is_mailed_once() {
    let mut rig = Rig::new(2270, 2289);
    rig.once();
    let mail = week_by_week(&mut rig, 2290..=2306, "--earthquake DE01@2290");
    assert_eq!(mail.len(), 1, "{mail:#?}");
    assert_says(
        &mail[0],
        &["Station DE01 may have jumped", "stations/DE01.html"],
    );
}

#[test]
fn a_jump_under_the_limits_of_the_warning_is_mailed_in_its_sixth_week() {
    let mut rig = Rig::new(2270, 2289);
    rig.alerts += "\njump-horizontal-mm = 50\njump-vertical-mm = 50";
    rig.once();
    assert_eq!(
        week_by_week(&mut rig, 2290..=2294, "--jump DE01@2290"),
        [""; 0]
    );
    let mail = week_by_week(&mut rig, 2295..=2297, "--jump DE01@2290");
    assert_eq!(mail.len(), 1, "{mail:#?}");
    assert_says(
        &mail[0],
        &["Station DE01 has jumped in week 2290", "[[break]]"],
    );
}

#[test]
fn the_warning_of_three_snowy_weeks_ends_in_an_all_clear_and_no_jump() {
    let mut rig = Rig::new(2270, 2289);
    rig.once();
    let mail = week_by_week(&mut rig, 2290..=2296, "--snow DE01@2290-2292");
    assert_eq!(mail.len(), 2, "{mail:#?}");
    assert_says(
        &mail.concat(),
        &["Station DE01 may have jumped", "All clear: Station DE01"],
    );
    assert_eq!(velocity_cell(&rig, "DE01", "breaks"), 0.0);
}

#[test]
fn a_frame_s_breaks_and_post_seismic_model_explain_an_earthquake() {
    let mut rig = Rig::empty(2260, 2310);
    rig.simulate_into("mirror", "--stations 16 --centres 4 --frame-share 1 --blunders 0 --weeks 2260-2310 --earthquake PL01@2270");
    rig.once();
    rig.expect_mail(&["Station PL01 has jumped in week 2270"]);

    // The simulator's own model, from the start of week 2270.
    let (at, open) = ("23:190:00000", "00:000:00000");
    let mut terms = String::new();
    for (index, (axis, amplitude_m)) in [('N', -0.012), ('E', 0.018), ('U', 0.005)]
        .into_iter()
        .enumerate()
    {
        terms += &format!(
            "     {} ALOG_{axis} PL01  A ---- {at} m    2 {amplitude_m} 0.0\n",
            2 * index + 1
        );
        terms += &format!(
            "     {} TLOG_{axis} PL01  A ---- {at} y    2 0.2 0.0\n",
            2 * index + 2
        );
    }
    let rows = format!(" PL01  A    1 P {open} {at} P -\n PL01  A    2 P {at} {open} P -\n");
    for (file, block, rows) in [
        ("psd.snx", "ESTIMATE", terms),
        ("soln.snx", "DISCONTINUITY", rows),
    ] {
        let text = format!("%=SNX 2.02\n+SOLUTION/{block}\n{rows}-SOLUTION/{block}\n%ENDSNX\n");
        fs::write(rig.path(file), text).unwrap();
    }
    // Only the last week has this frame, so no week's own solution number shows the break.
    rig.tables = "[[frame]]\nname = 'New'\nfrom-week = 2310\ncoordinates = 'mirror/frame.ssc'\n\
                  discontinuities = 'soln.snx'\npsd = 'psd.snx'"
        .into();
    rig.once();
    assert_eq!(jump_mail(&rig), [""; 0]);
    let page = page(&rig, "stations/PL01.html");
    assert!(
        page.contains("New, solution 1 → 2") && !page.contains("Post-seismic"),
        "{page}"
    );
    assert_eq!(velocity_cell(&rig, "PL01", "unexplained_jumps"), 0.0);
}
