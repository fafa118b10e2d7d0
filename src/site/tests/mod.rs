//! The site as the daemon drives it. tests/site runs it from the binary, and in a browser.

mod web;

use std::fs;
use std::os::unix::fs::MetadataExt;

use self::web::{Web, centre, summary};
use super::overview::WeekState;
use crate::combine::diagnostics::Excluded;
use crate::frame::{self, Frame};
use crate::geodesy::{GpsWeek, Realisation, Xyz, local_axes};
use crate::product::summary::{Refusal, Summary};
use crate::series::Decay;
use crate::stations::State;

fn raise(summary: &mut Summary, station: usize, up_mm: f64) {
    let xyz_m = &mut summary.diagnostics.stations[station].xyz_m;
    let up = local_axes(&Xyz::from(*xyz_m)).row(2).transpose();
    *xyz_m = (Xyz::from(*xyz_m) + up * up_mm / 1000.0).into();
}

fn largest(numbers: &[String]) -> f64 {
    numbers
        .iter()
        .map(|text| text.parse::<f64>().unwrap().abs())
        .fold(0.0, f64::max)
}

#[test]
fn the_order_in_which_weeks_arrive_does_not_matter() {
    let week = |week: u16| summary(week, 2 + usize::from(week % 3));
    let at_once = Web::of((2000..2040).map(week));
    let orders: [fn(u16) -> u16; 3] = [|k| k, |k| 39 - k, |k| k * 17 % 40];
    for order in orders {
        let mut web = Web::new();
        (0..40).for_each(|k| web.publish(&week(2000 + order(k))));
        web.update();
        web.assert_same_site_as(&at_once);
    }
}

#[test]
fn one_more_week_appends_to_the_series_and_reads_no_older_summary() {
    let mut web = Web::of((2000..2020).map(|week| summary(week, 2 + usize::from(week < 2005))));
    // With their lengths and times kept, only reading them would show that they are spoilt.
    for week in 2000..2019 {
        let path = web.path(&format!("products/{week}/summary.json"));
        let old = path.metadata().unwrap();
        fs::write(&path, vec![b'x'; old.len() as usize]).unwrap();
        let file = fs::File::options().write(true).open(path).unwrap();
        file.set_modified(old.modified().unwrap()).unwrap();
    }
    let before = web.each_file(|path| path.metadata().unwrap().ino());
    web.publish(&summary(2020, 2));
    let after = web.each_file(|path| path.metadata().unwrap().ino());
    let replaced = |name: &str| before[name] != after[name];
    assert!(replaced("stations/S000.html") && replaced("weeks/2019.html"));
    for name in [
        "stations/S000.js",
        "stations/S000.csv",
        "stations/S002.html",
        "weeks/2018.html",
    ] {
        assert!(!replaced(name), "{name}");
    }
    assert_eq!(web.column("stations/S000.csv", "week").len(), 21);

    web.overview.acknowledged_faults = 1;
    web.update();
    let idle = web.each_file(|path| path.metadata().unwrap().ino());
    assert_eq!(
        Vec::from_iter(idle.keys().filter(|&name| idle[name] != after[name])),
        ["index.html"]
    );
}

#[test]
fn the_fit_of_a_long_series_lags_a_little_but_never_behind_a_break() {
    let mut web = Web::of((1640..1900).map(|week| summary(week, 1)));
    let fitted_to = |web: &Web| {
        web.column("velocities.csv", "last_week")[0]
            .parse::<u16>()
            .unwrap()
    };
    let mut lags = Vec::new();
    for week in 1900..1906 {
        web.publish(&summary(week, 1));
        lags.push(week - fitted_to(&web));
    }
    assert_eq!(lags.iter().max(), Some(&2), "{lags:?}");
    assert_eq!(web.column("stations/S000.csv", "week").len(), 266);
    for week in 1906..1910 {
        let mut changed = summary(week, 1);
        changed.diagnostics.stations[0].equipment.antenna = Some("TRM59800.00".into());
        raise(&mut changed, 0, 17.0);
        web.publish(&changed);
        assert_eq!(fitted_to(&web), week);
    }
    let page = web.text("stations/S000.html");
    assert!(page.contains("LEIAR25.R4 NONE → TRM59800.00 NONE") && page.contains("<td>+17.0</td>"));
}

#[test]
fn a_revision_says_what_changed_and_corrects_the_series() {
    let mut web = Web::of((2000..2003).map(|week| summary(week, 2 + usize::from(week == 2001))));
    assert!(web.path("stations/S002.html").exists());
    let mut revised = Summary {
        revision: 2,
        ..summary(2001, 2)
    };
    revised.inputs[1].sha256 = "another".into();
    revised.inputs.pop();
    revised.settings.outlier_rms_ratio = 4.0;
    raise(&mut revised, 1, 6.0);
    web.publish(&revised);

    let page = web.text("weeks/2001.html");
    assert!(page.contains("BKG resubmitted; COE removed; Setting outlier-rms-ratio: 3.0 to 4.0"));
    assert!(page.contains("S001, 6.0 mm") && page.contains("archive/2001/1/"));
    assert!((largest(&web.column("stations/S001.csv", "up_mm")) - 6.0).abs() < 0.02);
    assert!(
        web.each_file(|_| ())
            .keys()
            .all(|name| !name.contains("S002"))
    );
}

#[test]
fn whatever_is_lost_or_damaged_is_made_again() {
    let weeks = || (2000..2012).map(|week| summary(week, 2));
    let sound = Web::of(weeks());
    let mishaps: [fn(&Web) -> std::io::Result<()>; 11] = [
        |web| fs::remove_dir_all(web.cache()),
        |web| fs::write(web.cache().join("pages.json"), "{\"version\":"),
        |web| fs::remove_file(web.cache().join("frame.rows")),
        |web| fs::write(web.cache().join("stations/index.json"), "["),
        |web| fs::remove_file(web.cache().join("stations/register.json")),
        |web| {
            let path = web.cache().join("stations/series/S000");
            fs::write(&path, fs::read_to_string(&path)?.replace("0.5", "0.6"))
        },
        |web| fs::remove_dir_all(web.path("stations")),
        |web| fs::remove_dir_all(web.path("assets")),
        |web| fs::write(web.path("weeks/2003.html"), ""),
        |web| {
            fs::write(
                web.path("stations/S001.csv"),
                &web.text("stations/S001.csv")[..400],
            )
        },
        |web| {
            fs::write(
                web.path("stations/S000.js"),
                web.text("stations/S000.js").replace("0.5", "0.6"),
            )
        },
    ];
    for mishap in mishaps {
        let mut web = Web::of(weeks().take(11));
        mishap(&web).unwrap();
        web.publish(&summary(2011, 2));
        web.assert_same_site_as(&sound);
    }
}

#[test]
fn an_update_that_failed_half_way_is_completed_by_the_next() {
    let mut web = Web::of((2000..2003).map(|week| summary(week, 2)));
    let obstacle = web.path("stations/.S001.html.part");
    fs::create_dir(&obstacle).unwrap();
    web.store(&summary(2003, 2));
    let error = web.try_update().err().unwrap();
    assert!(web.text("index.html").contains("weeks/2003.html"));
    assert!(error.to_string().contains("stations/S001.html"), "{error}");
    fs::remove_dir(obstacle).unwrap();
    web.update();
    web.assert_same_site_as(&Web::of((2000..2004).map(|week| summary(week, 2))));
}

#[test]
fn a_week_without_a_readable_product_still_has_a_page_that_says_why() {
    let mut web = Web::of([summary(2000, 2), summary(2001, 2)]);
    fs::write(web.path("products/2001/summary.json"), "{").unwrap();
    web.set_state(2002, WeekState::Failed).reason = Some("too few reference stations".into());
    web.update();
    assert!(
        web.text("weeks/2002.html")
            .contains("too few reference stations")
    );
    assert!(web.text("weeks/2001.html").contains("cannot be read"));
    assert!(
        !web.text("weeks/2001.html")
            .contains(web.path("").to_str().unwrap())
    );
    assert!(
        web.text("index.html")
            .contains("The summary of week 2001 cannot be read")
    );
    assert!(
        web.text("index.html")
            .contains("weeks/2001.html\">The summary")
    );
    assert_eq!(web.column("stations/S000.csv", "week"), ["2000"]);
}

#[test]
fn series_stay_in_one_frame_when_the_frame_changes() {
    let in_itrf2000 = |week| {
        let mut old = Summary {
            frame: "IGb00".into(),
            itrf: Some(Realisation::Itrf2000),
            ..summary(week, 1)
        };
        let station = &mut old.diagnostics.stations[0];
        station.xyz_m = Realisation::Itrf2020
            .transform_m(Realisation::Itrf2000, &station.xyz_m.into(), old.epoch)
            .into();
        station.frame.as_mut().unwrap().segment = 4;
        old
    };
    let mut web = Web::of((2228..2238).map(in_itrf2000));
    assert_eq!(web.column("stations/S000.csv", "frame"), ["ITRF2000"; 10]);
    web.publish(&summary(2238, 1));

    let never_changed = Web::of((2228..2239).map(|week| summary(week, 1)));
    assert_eq!(web.column("stations/S000.csv", "frame"), ["ITRF2020"; 11]);
    assert_eq!(
        web.column("stations/S000.csv", "z_m"),
        never_changed.column("stations/S000.csv", "z_m")
    );
    let page = web.text("stations/S000.html");
    assert!(
        page.contains("IGb00 (ITRF2000) → IGS20 (ITRF2020)")
            && page.contains("changed to igs20.atx")
    );
    assert!(!page.contains("Discontinuity"));
}

#[test]
fn a_change_from_a_frame_of_unknown_version_is_a_break() {
    let unknown = |week| {
        let mut old = Summary {
            frame: "Local".into(),
            itrf: None,
            ..summary(week, 1)
        };
        raise(&mut old, 0, 40.0);
        old
    };
    let web = Web::of(
        (2000..2010)
            .map(unknown)
            .chain((2010..2020).map(|week| summary(week, 1))),
    );
    assert!(
        web.text("stations/S000.html")
            .contains("Frame, not transformed")
    );
    assert_eq!(
        web.column("stations/S000.csv", "frame")[9..11],
        ["Local", "ITRF2020"]
    );
    assert!(largest(&web.column("velocities.csv", "up_mm_per_y")) < 0.2);
}

#[test]
fn a_station_with_a_break_in_the_week_has_one_series() {
    let mut week = summary(2000, 1);
    let mut second = week.diagnostics.stations[0].clone();
    (second.station, second.part) = ("S000_2".into(), 2);
    week.diagnostics.stations.push(second);
    let web = Web::of([week]);
    assert!(
        web.text("weeks/2000.html")
            .contains("stations/S000.html\">S000_2")
    );
    assert_eq!(web.column("stations/S000.csv", "week"), ["2000"]);
    assert!(!web.path("stations/S000_2.html").exists());
}

#[test]
fn hostile_text_stays_text_in_pages_series_links_and_tables() {
    const HOSTILE: &str = "=1+1,\"'><evil a=b></script>\n../../x;@y";
    let hostile = |week: u16| {
        let text = || format!("{HOSTILE}{}", "!".repeat(usize::from(week / 2008)));
        let mut summary = Summary {
            frame: text(),
            files: vec![text()],
            ..summary(week, 1)
        };
        summary.inputs[0].file = text();
        summary.refused.push(Refusal {
            file: text(),
            centre: None,
            reason: text(),
        });
        let found = &mut summary.diagnostics;
        found.excluded.push(Excluded {
            centre: centre("BKG"),
            station: Some(text()),
            reason: text(),
        });
        found.notes.push(text());
        let station = &mut found.stations[0];
        (station.station, station.description) = (text(), text());
        (station.equipment.antenna, station.equipment.receiver) = (Some(text()), Some(text()));
        summary
    };
    let mut web = Web::of((2000..2012).map(hostile));
    let (text, page) = (HOSTILE.into(), None);
    web.overview
        .faults
        .push(super::overview::Notice { text, page });
    web.set_state(2011, WeekState::Provisional).reason = Some(HOSTILE.into());
    web.update();

    for (name, text) in web.each_file(|path| fs::read_to_string(path).unwrap()) {
        assert!(
            name.bytes()
                .all(|c| c.is_ascii_alphanumeric() || b"/.-".contains(&c)),
            "{name}"
        );
        assert!(
            !(name.ends_with(".html") && (text.contains("<evil") || text.contains("\"'"))),
            "{name}"
        );
    }
    for name in [
        "index.html",
        "frame.html",
        "weeks/2011.html",
        "stations/S000.html",
        "stations/index.html",
    ] {
        assert!(web.text(name).contains("&#60;evil"), "{name}");
    }
    assert!(web.text("weeks/2000.html").contains("%0A..%2F..%2Fx"));
    let line = web
        .text("stations/S000.js")
        .lines()
        .next()
        .unwrap()
        .to_owned();
    let json = line
        .strip_prefix("addRow(\"ours\",2000,")
        .unwrap()
        .strip_suffix(");")
        .unwrap();
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(json).unwrap()["receiver"],
        HOSTILE
    );
    for (name, heading) in [
        ("stations/S000.csv", "antenna"),
        ("stations/S000.csv", "published_frame"),
        ("velocities.csv", "description"),
        ("frame.csv", "frame"),
    ] {
        assert!(
            web.column(name, heading)[0].starts_with("'=1+1,\"'><evil"),
            "{name}"
        );
    }
}

/// Station S000 stands 30 mm higher from week 2040.
fn jumped(week: u16) -> Summary {
    let mut summary = summary(week, 2);
    raise(&mut summary, 0, if week >= 2040 { 30.0 } else { 0.0 });
    summary
}

#[test]
fn an_unexplained_jump_is_shown_and_returned_until_the_operator_accepts_or_overrules_it() {
    let mut web = Web::of((2000..2070).map(jumped));
    let found = web.update();
    assert_eq!(found, [("S000".into(), 2040, State::Confirmed)]);
    assert!(web.text("stations/S000.html").contains("unexplained</td>"));
    assert!(web.text("stations/S000.html").contains("<td>+30.0</td>"));
    assert_eq!(
        web.column("velocities.csv", "unexplained_jumps"),
        ["1", "0"]
    );
    assert!(largest(&web.column("velocities.csv", "up_mm_per_y")) < 0.1);

    for (kind, breaks) in [("position", "1"), ("none", "0")] {
        let setting = format!(
            "station = 'S000'\ndate = {}\nkind = '{kind}'\nreason = 'new radome'",
            GpsWeek(2040).middle().date()
        );
        web.breaks = vec![toml::from_str(&setting).unwrap()];
        assert_eq!(web.update(), []);
        assert_eq!(web.column("velocities.csv", "breaks"), [breaks, "0"]);
        let page = web.text("stations/S000.html");
        assert!(page.contains("new radome"));
        assert_eq!(page.contains("<b>Overruled</b>"), kind == "none");
    }
    web.breaks.clear();
    assert_eq!(web.update(), found);
}

#[test]
fn a_jump_in_a_long_series_is_suspected_at_once_and_confirmed_in_its_sixth_week() {
    let mut web = Web::of((1640..2040).map(jumped));
    for week in 2040..2047 {
        web.store(&jumped(week));
        let state = if week < 2045 {
            State::Suspected
        } else {
            State::Confirmed
        };
        assert_eq!(web.update(), [("S000".into(), 2040, state)], "{week}");
    }
}

#[test]
fn the_frame_s_post_seismic_model_is_applied_and_not_estimated_again() {
    let decay = Decay::Logarithmic { relaxation_y: 0.3 };
    let mut web = Web::of((2000..2060).map(|week| {
        let mut summary = summary(week, 1);
        let years = summary.epoch.years_since(GpsWeek(1990).start());
        raise(&mut summary, 0, 20.0 * decay.after(years));
        summary
    }));
    assert!(largest(&web.column("velocities.csv", "up_mm_per_y")) > 10.0);
    let [x, y, z] = summary(2000, 1).diagnostics.stations[0].xyz_m;
    let (coordinates, psd) = (web.cache().join("frame.snx"), web.cache().join("psd.snx"));
    let sinex = |rows: [(&str, &str, f64); 6]| {
        let row = |(index, (kind, unit, value)): (usize, (&str, &str, f64))| {
            let at = GpsWeek(1990).start().to_sinex();
            format!(
                " {:5} {kind:6} S000  A    1 {at} {unit:4} 2 {value:21.14e} 1.00000e-03\n",
                index + 1
            )
        };
        let rows = String::from_iter(rows.into_iter().enumerate().map(row));
        format!("%=SNX 2.02\n+SOLUTION/ESTIMATE\n{rows}-SOLUTION/ESTIMATE\n%ENDSNX\n")
    };
    let [vx, vy, vz] = crate::geodesy::eurasia_velocity_m_per_y(&Xyz::new(x, y, z)).into();
    let place = [
        ("STAX", "m", x),
        ("STAY", "m", y),
        ("STAZ", "m", z),
        ("VELX", "m/y", vx),
        ("VELY", "m/y", vy),
        ("VELZ", "m/y", vz),
    ];
    let terms = [
        ("ALOG_U", "m", 0.02),
        ("TLOG_U", "y", 0.3),
        ("ALOG_N", "m", 0.0),
        ("TLOG_N", "y", 0.3),
        ("ALOG_E", "m", 0.0),
        ("TLOG_E", "y", 0.3),
    ];
    fs::write(&coordinates, sinex(place)).unwrap();
    fs::write(&psd, sinex(terms)).unwrap();
    let settings = format!("name = 'IGS20'\ncoordinates = {coordinates:?}\npsd = {psd:?}");
    let settings: frame::Settings = toml::from_str(&settings).unwrap();
    // It stays applied while the frame cannot be read.
    for frame in [
        Some(Frame::load(&settings, &Default::default()).unwrap()),
        None,
    ] {
        web.frame = frame;
        assert_eq!(web.update(), []);
        assert!(largest(&web.column("velocities.csv", "up_mm_per_y")) < 0.1);
    }
}

#[test]
fn the_register_of_a_release_that_kept_it_with_the_site_keeps_the_names_of_the_pages() {
    let web = Web::of((2000..2003).map(|week| summary(week, 1)));
    let register = fs::read(web.cache().join("stations/register.json")).unwrap();
    let register: serde_json::Value = serde_json::from_slice(&register).unwrap();
    let earlier = serde_json::json!({"monuments": [["OLD0", register[0]["first"]]], "stations": "of another layout"});
    fs::remove_dir_all(web.cache()).unwrap();
    fs::create_dir(web.cache()).unwrap();
    fs::write(web.cache().join("site.json"), earlier.to_string()).unwrap();
    for _ in 0..2 {
        web.update();
        assert_eq!(web.column("stations/OLD0.csv", "week").len(), 3);
    }
}
