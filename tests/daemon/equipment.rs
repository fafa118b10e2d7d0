//! Wrong equipment is mailed once, and the product says which its positions refer to.

use std::fs;

use crate::edit::{raise_eccentricity, replace_antenna, shift_up};
use crate::rig::*;
use crate::story::{open_titles, told};

const NETWORK: &str =
    "--stations 20 --centres 3 --centres-per-station 3 --frame-share 0.6 --blunders 0";
const NOTHING: [&str; 0] = [];

/// `stations.snx`, with the equipment that BEK has in that week for all times.
pub fn write_station_file(rig: &Rig, week: u16) {
    let solution = gunzip(&rig.file(week, "BEK"));
    let (sites, _) = solution.split_once("+SOLUTION/EPOCHS").unwrap();
    let sites = sites[sites.find("+SITE/ID").unwrap()..].lines();
    let for_all_times = |line: &str| match line.get(16..41) {
        Some(times) if times.matches(':').count() == 4 => {
            line.replace(times, "00:000:00000 00:000:00000") + "\n"
        }
        _ => format!("{line}\n"),
    };
    let header = "%=SNX 2.02 EUR 00:000:00000 EUR 00:000:00000 00:000:00000 P 00000 0\n";
    let text = header.to_owned() + &String::from_iter(sites.map(for_all_times)) + "%ENDSNX\n";
    fs::write(rig.path("stations.snx"), text).unwrap();
}

/// All weeks are in the mirror, and the first three published. The station file agrees with them.
fn rig() -> Rig {
    let mut rig = Rig::empty(2290, 2292);
    rig.simulate_into("mirror", &format!("{NETWORK} --weeks 2290-2299"));
    write_station_file(&rig, 2290);
    rig.tables = "station-file = 'stations.snx'\n".into();
    rig.once();
    rig.expect_no_mail();
    rig
}

fn next_week(rig: &mut Rig) {
    rig.weeks.1 += 1;
    rig.once();
}

fn wrong_height(rig: &Rig, week: u16, centre: &str) {
    raise_eccentricity(&rig.file(week, centre), "DE01");
    shift_up(&rig.file(week, centre), &["DE01"], -0.012);
}

#[test]
fn a_wrong_height_in_two_resubmissions_is_mailed_and_the_product_lists_what_it_refers_to() {
    let rig = rig();
    for centre in ["BEK", "BKG"] {
        wrong_height(&rig, 2291, centre);
    }
    rig.once();
    rig.expect_mail(&[
        "Station DE01 has wrong equipment in week 2291",
        "up +62.0 mm according to BEK BKG",
        "up +50.0 mm according to the station file",
    ]);
    let mut files = entries(&rig.path("web/products/2291")).into_iter();
    let sinex = gunzip(&files.find(|file| name(file).ends_with(".SNX.gz")).unwrap());
    let is_its_row = |line: &&str| line.starts_with(" DE01") && line.contains("UNE");
    assert_says(sinex.lines().find(is_its_row).unwrap(), &["UNE 0.0620"]);
    assert_says(&sinex, &["DE01's eccentricity is"]);
    rig.once();
    rig.expect_no_mail();

    rig.simulate_into("mirror", &format!("{NETWORK} --weeks 2291"));
    rig.once();
    rig.expect_mail(&["All clear: Station DE01"]);
}

#[test]
fn a_fault_that_lasts_is_one_alert_through_a_gap_and_a_lost_database() {
    let mut rig = rig();
    for week in [2293, 2294, 2295, 2297] {
        wrong_height(&rig, week, "COE");
    }
    rig.tables += "[[exclude]]\nstation = 'DE01'\ncentre = 'COE'\nweeks = '2296'";
    next_week(&mut rig);
    let title = "Station DE01 has wrong equipment since week 2293";
    assert_eq!(told(&rig), [title]);
    fs::remove_dir_all(rig.path("state/db")).unwrap();
    for _ in 2294..=2297 {
        next_week(&mut rig);
        assert_eq!(told(&rig), NOTHING);
        assert_eq!(open_titles(&rig), [title]);
    }
    next_week(&mut rig);
    rig.expect_mail(&["All clear: Station DE01 has no wrong eccentricity"]);
    next_week(&mut rig);
    rig.expect_no_mail();
    assert_eq!(open_titles(&rig), NOTHING);
}

#[test]
fn another_fault_of_the_same_station_is_news_and_an_old_station_file_clears_neither() {
    let mut rig = rig();
    for week in 2293..=2296 {
        for centre in ["BEK", "BKG", "COE"] {
            raise_eccentricity(&rig.file(week, centre), "DE01");
        }
    }
    for week in 2294..=2296 {
        replace_antenna(&rig.file(week, "BKG"), "DE01");
    }
    for (since, words) in [(2293, "eccentricity is"), (2294, "antenna is LEIAR20")] {
        next_week(&mut rig);
        rig.expect_mail(&[&format!("wrong equipment since week {since}"), words]);
    }
    // Week 2295 begins on that day.
    let logged = fs::read_to_string(rig.path("stations.snx")).unwrap();
    let dated = logged.replacen("00:000:00000", "23:365:00000", 1);
    fs::write(rig.path("stations.snx"), dated).unwrap();
    for _ in 2295..=2296 {
        next_week(&mut rig);
        rig.expect_no_mail();
    }
    assert_eq!(open_titles(&rig).len(), 2);
}

#[test]
fn a_station_that_is_lost_to_an_antenna_that_all_centres_keep_is_mailed_and_warned_of() {
    let mut rig = rig();
    let logged = fs::read_to_string(rig.path("stations.snx")).unwrap();
    let antenna = rig.station(2292, |one| one["code"] == "DE01")["equipment"]["antenna"].take();
    let antenna = format!("{:16}", antenna.as_str().unwrap());
    let replaced = logged.lines().map(|line| match line.starts_with(" DE01") {
        true => line.replace(&antenna, "LEIAR20         ") + "\n",
        false => format!("{line}\n"),
    });
    fs::write(rig.path("stations.snx"), String::from_iter(replaced)).unwrap();
    rig.tables += "[combination]\nreject-metadata-mismatch = true";
    rig.once();
    rig.expect_mail(&[
        "Station DE01 has wrong equipment since week 2290",
        antenna.trim(),
        "BEK BKG COE, but LEIAR20",
        "DE01 is not published",
    ]);
    assert_eq!(rig.summary(2292)["warnings"][0]["kind"], "equipment");
}

#[test]
fn centres_that_disagree_with_each_other_are_mailed_without_a_station_file() {
    let rig = Rig::empty(2290, 2290);
    rig.simulate_into("mirror", &format!("{NETWORK} --weeks 2290"));
    raise_eccentricity(&rig.file(2290, "BEK"), "DE01");
    rig.once();
    rig.expect_mail(&[
        "+62.0 mm according to BEK",
        "+50.0 mm according to BKG COE",
        "refers to north +0.0, east +0.0, up +50.0 mm",
    ]);
}

#[test]
fn a_centre_that_is_rejected_three_weeks_running_is_mailed_once_with_the_likely_cause() {
    let mut rig = rig();
    for week in 2293..=2296 {
        shift_up(&rig.file(week, "BKG"), &["DE01"], 0.025);
    }
    for _ in 2293..=2294 {
        next_week(&mut rig);
        rig.expect_no_mail();
    }
    next_week(&mut rig);
    rig.expect_mail(&[
        "Station DE01: BKG is rejected week after week",
        "antenna height",
    ]);
    next_week(&mut rig);
    rig.expect_no_mail();
    next_week(&mut rig);
    rig.expect_mail(&["All clear: BKG agrees again at station DE01"]);
}

#[test]
fn the_outlier_mail_ranks_the_spoiled_stations_first() {
    let rig = Rig::empty(2297, 2297);
    rig.simulate_into("mirror", "--weeks 2297 --blunders 0");
    let file = rig.file(2297, "BKG");
    let rows = gunzip(&file);
    let (_, estimates) = rows.split_once("+SOLUTION/ESTIMATE").unwrap();
    let codes = estimates.lines().filter(|row| row.contains("STAX"));
    let mut spoiled = Vec::from_iter(codes.take(9).map(|row| &row[14..18]));
    shift_up(&file, &spoiled, 0.03);
    rig.once();
    let mail = rig.take_mail().concat();
    let listed = mail
        .lines()
        .filter_map(|line| line.strip_prefix("  BKG at "));
    let mut worst = Vec::from_iter(listed.take(9).map(|line| &line[..4]));
    worst.sort();
    spoiled.sort();
    assert_eq!(worst, spoiled, "{mail}");
}

#[test]
fn two_wrong_parts_of_one_station_end_with_one_all_clear() {
    let mut rig = rig();
    replace_antenna(&rig.file(2292, "BKG"), "DE01");
    rig.once();
    rig.expect_mail(&["Station DE01 has wrong equipment"]);
    next_week(&mut rig);
    rig.expect_mail(&["Subject: [epncomb] All clear"]);
    next_week(&mut rig);
    rig.expect_no_mail();
}

#[test]
fn a_faulty_week_that_comes_after_the_all_clear_for_a_later_one_is_no_news() {
    let mut rig = rig();
    for week in [2293, 2294] {
        wrong_height(&rig, week, "BKG");
    }
    fs::rename(rig.path("mirror/2294"), rig.path("late")).unwrap();
    next_week(&mut rig);
    rig.expect_mail(&["Station DE01 has wrong equipment since week 2293"]);
    rig.weeks.1 = 2295;
    rig.once();
    rig.expect_mail(&["All clear: Station DE01"]);
    fs::rename(rig.path("late"), rig.path("mirror/2294")).unwrap();
    rig.once();
    assert_eq!(rig.revision(2294), 1);
    rig.expect_no_mail();
}

#[test]
fn a_week_with_nobody_to_compare_with_clears_no_fault() {
    let mut rig = rig();
    rig.tables = "[[exclude]]\nstation = 'DE01'\ncentre = 'BEK'\nweeks = '2296'\n\
                  [[exclude]]\nstation = 'DE01'\ncentre = 'BKG'\nweeks = '2296'"
        .into();
    for week in 2293..=2297 {
        wrong_height(&rig, week, "COE");
        next_week(&mut rig);
    }
    let title = "Station DE01 has wrong equipment since week 2293";
    assert_eq!(told(&rig), [title]);
    next_week(&mut rig);
    rig.expect_mail(&["Subject: [epncomb] All clear: Station DE01"]);
}
