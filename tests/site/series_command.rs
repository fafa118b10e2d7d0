//! `epncomb series`, on the daemon's own downloads and on the shared series.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::{Date, date};
use serde_json::Value;

use crate::mirror::{Mirror, list, number};

const AXES: [&str; 3] = ["north", "east", "up"];

pub fn by_station(mirror: &Mirror, arguments: &str) -> BTreeMap<String, Value> {
    let output = mirror.try_run(&format!("series --json {arguments}"));
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let stations: Vec<Value> = serde_json::from_slice(&output.stdout).unwrap();
    stations
        .into_iter()
        .map(|found| (found["station"].as_str().unwrap().to_owned(), found))
        .collect()
}

pub fn axes(value: &Value) -> [f64; 3] {
    AXES.map(|axis| value[axis].as_f64().unwrap())
}

fn jump_dates(station: &Value) -> Vec<Date> {
    list(&station["jumps"])
        .iter()
        .map(|jump| jump["date"].as_str().unwrap().parse().unwrap())
        .collect()
}

fn is_near(a: Date, b: Date) -> bool {
    (a - b).get_days().abs() <= 28
}

#[test]
fn the_site_and_the_command_agree_on_a_jump_snow_and_an_earthquake() {
    let mirror = Mirror::new(
        "--weeks 2190-2350 --stations 20 --centres 3 --frame-share 0.7 --blunders 0 --plain --flicker 1 \
         --jump FR01@2300 --snow DE01@2280-2282 --earthquake PL01@2250",
    );
    mirror.publish();
    let found = by_station(
        &mirror,
        "--out fit web/stations/FR01.csv web/stations/DE01.csv web/stations/PL01.csv",
    );
    assert_eq!(jump_dates(&found["FR01"]), [date(2024, 2, 7)]);
    assert_eq!(jump_dates(&found["DE01"]), []);
    assert_eq!(jump_dates(&found["PL01"]), [date(2023, 2, 22)]);
    assert!(!list(&found["PL01"]["jumps"][0]["post_seismic"]).is_empty());
    assert_eq!(found["FR01"]["jumps"][0]["cause"], "unexplained");
    assert!((axes(&found["FR01"]["jumps"][0]["offset_mm"])[0] - 20.0).abs() < 2.0);
    assert!(
        mirror
            .text("web/stations/FR01.html")
            .contains("unexplained")
    );

    let truth = mirror.truth(2350);
    for row in mirror
        .table("web/velocities.csv")
        .iter()
        .filter(|row| found.contains_key(&row["code"]))
    {
        let true_mm_per_y =
            1000.0 * crate::mirror::vector(&truth["velocity_m_per_y"][&row["code"]]);
        let by_command = axes(&found[&row["code"]]["velocity_mm_per_y"]);
        for ((heading, axis), by_command) in crate::series::axes(row).into_iter().zip(by_command) {
            let (on_site, sigma) = (
                number(row, heading),
                number(row, &format!("sigma_{heading}")),
            );
            assert!(
                (on_site - axis.dot(&true_mm_per_y)).abs() < 3.0 * sigma,
                "{row:?}"
            );
            assert!((on_site - by_command).abs() < sigma, "{row:?}");
        }
    }

    assert!(
        mirror
            .text("fit/index.html")
            .contains("stations/FR01.1.svg")
    );
    assert_eq!(mirror.table("fit/stations/FR01.1.fit.csv").len(), 161);
    assert_eq!(mirror.table("fit/jumps.csv").len(), 2);
    let listed = by_station(
        &mirror,
        "--breaks fit/discontinuities.snx fit/stations/FR01.1.fit.csv",
    );
    assert_eq!(jump_dates(&listed["FR01"]), [date(2024, 2, 7)]);
    let overwriting =
        mirror.try_run("series --breaks fit/discontinuities.snx --out fit web/stations/DE01.csv");
    assert_eq!(overwriting.status.code(), Some(2));
}

#[test]
fn a_bad_file_costs_only_itself_and_a_short_series_is_marked() {
    let mirror = Mirror::empty();
    let rows = date(2020, 1, 1)
        .series(jiff::Span::new().days(7))
        .take(60)
        .zip(0..);
    let rows: String = rows
        .map(|(day, week)| format!("{day},{week},0,0\n"))
        .collect();
    std::fs::write(
        mirror.path("good.csv"),
        format!("date,north_mm,east_mm,up_mm\n{rows}"),
    )
    .unwrap();
    std::fs::write(mirror.path("bad.csv"), "<html>").unwrap();

    let output = mirror.try_run("series --json bad.csv good.csv gone.csv");
    let (found, log): (Value, _) = (
        serde_json::from_slice(&output.stdout).unwrap(),
        String::from_utf8_lossy(&output.stderr),
    );
    assert_eq!((output.status.code(), list(&found).len()), (Some(1), 1));
    assert!(found[0]["file"] == "good.csv" && found[0]["reliable"] == false);
    assert!((axes(&found[0]["velocity_mm_per_y"])[0] - 365.25 / 7.0).abs() < 0.001);
    assert!(
        [
            "error: bad.csv: ",
            "error: gone.csv: ",
            "not to be relied on"
        ]
        .iter()
        .all(|part| log.contains(part)),
        "{log}"
    );
}

/// A folder with the shared data linked into it as `shared`.
pub fn with_shared_data() -> Mirror {
    let shared = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../shared")
        .canonicalize()
        .unwrap();
    let mirror = Mirror::empty();
    std::os::unix::fs::symlink(shared, mirror.path("shared")).unwrap();
    mirror
}

pub fn rms(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

/// Horizontal and up.
fn rms_of_axes(values: &[[f64; 3]]) -> [f64; 2] {
    let horizontal: Vec<f64> = values
        .iter()
        .flat_map(|&[north, east, _]| [north, east])
        .collect();
    [
        rms(&horizontal),
        rms(&Vec::from_iter(values.iter().map(|&[.., up]| up))),
    ]
}

#[derive(Debug, Default)]
pub struct JumpCounts {
    pub large: usize,
    pub large_found: usize,
    pub false_ones: usize,
}

impl JumpCounts {
    pub fn add(&mut self, station: &Value, truth: &Value) {
        let found = jump_dates(station);
        let mut unmatched = found.clone();
        for jump in list(&truth["jumps"]) {
            let day = date(1858, 11, 17) + jiff::Span::new().days(jump["mjd"].as_i64().unwrap());
            let mm = crate::mirror::vector(&jump["mm"]);
            if mm.x.hypot(mm.y) >= 5.0 || mm.z.abs() >= 10.0 {
                self.large += 1;
                self.large_found += usize::from(found.iter().any(|&ours| is_near(ours, day)));
            }
            unmatched.retain(|&ours| !is_near(ours, day));
        }
        self.false_ones += unmatched.len();
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_simulated_series_meet_the_targets() {
    let mirror = with_shared_data();
    let truth = mirror.json("shared/series/truth.json");
    let files = truth
        .as_object()
        .unwrap()
        .keys()
        .map(|name| format!("shared/series/{name}.tenv.gz "));
    let found = by_station(&mirror, &files.collect::<String>());

    let (mut errors, mut normalised) = (Vec::new(), Vec::new());
    let mut jumps = JumpCounts::default();
    for (name, station) in &found {
        let (velocity, sigma) = (
            axes(&station["velocity_mm_per_y"]),
            axes(&station["sigma_mm_per_y"]),
        );
        let error = [0, 1, 2]
            .map(|axis| velocity[axis] - truth[name]["velocity_mm_per_y"][axis].as_f64().unwrap());
        errors.push(error);
        normalised.push([0, 1, 2].map(|axis| error[axis] / sigma[axis]));

        jumps.add(station, &truth[name]);
    }
    let ([horizontal, up], ratios) = (rms_of_axes(&errors), rms_of_axes(&normalised));
    println!("{horizontal:.3} / {up:.3} mm/y, {jumps:?}, true / stated {ratios:.2?}");
    assert!(found.len() == 100 && horizontal <= 0.175 && up <= 0.46);
    assert!(100 * jumps.large_found >= 97 * jumps.large && 5 * jumps.false_ones <= found.len());
    assert!(ratios.iter().all(|ratio| (0.8..=1.25).contains(ratio)));
}

#[test]
#[ignore = "needs ../shared"]
fn four_real_stations_agree_with_itrf2014_and_show_the_igs_s_breaks() {
    let mirror = with_shared_data();
    let files = ["GRAZ", "MATE", "ONSA", "WTZR"]
        .map(|code| format!("shared/data/series/{code}.tenv.gz"))
        .join(" ");
    let found = by_station(&mirror, &files);
    let listed = by_station(
        &mirror,
        &format!("--breaks shared/data/discontinuities/soln_IGS20.snx {files}"),
    );
    let itrf = std::fs::read(mirror.path("shared/data/frames/ITRF2014_GNSS.SSC.txt")).unwrap();
    let itrf: Vec<String> = String::from_utf8_lossy(&itrf)
        .lines()
        .map(str::to_owned)
        .collect();

    let (mut errors, mut breaks, mut breaks_found, mut jumps) = (Vec::new(), 0, 0, 0);
    for (code, station) in &found {
        let row = itrf
            .iter()
            .rposition(|line| line.contains(&format!("GNSS {code}")))
            .unwrap();
        let vector = |line: &str| {
            nalgebra::Vector3::from_iterator(
                line[37..]
                    .split_whitespace()
                    .map(|word| word.parse::<f64>().unwrap()),
            )
        };
        let (position_m, velocity_mm_per_y) = (vector(&itrf[row]), 1000.0 * vector(&itrf[row + 1]));
        // The ellipsoid's normal, with GRS80's 1 - e².
        let up = nalgebra::Vector3::new(position_m.x, position_m.y, position_m.z / 0.993_305_62)
            .normalize();
        let east = nalgebra::Vector3::z().cross(&up).normalize();
        let (ours, theirs) = (
            axes(&station["velocity_mm_per_y"]),
            [up.cross(&east), east, up].map(|axis| axis.dot(&velocity_mm_per_y)),
        );
        errors.push([0, 1, 2].map(|axis| ours[axis] - theirs[axis]));

        jumps += jump_dates(station).len();
        for (jump, day) in list(&listed[code]["jumps"])
            .iter()
            .zip(jump_dates(&listed[code]))
        {
            if jump["cause"] != "unexplained" {
                breaks += 1;
                breaks_found +=
                    usize::from(jump_dates(station).iter().any(|&ours| is_near(ours, day)));
            }
        }
    }
    let [horizontal, up] = rms_of_axes(&errors);
    println!(
        "{horizontal:.3} / {up:.3} mm/y, {breaks_found} of {breaks} breaks among {jumps} jumps"
    );
    assert!(horizontal <= 0.2 && up <= 0.5);
    assert!(breaks == 16 && 2 * breaks_found >= breaks && jumps <= 5 * found.len());
}

#[test]
#[ignore = "needs ../shared"]
fn three_real_earthquakes_are_dated_and_followed_without_a_staircase() {
    let mirror = with_shared_data();
    for (file, day) in [
        ("AREQ.IGS08.txyz2.gz", date(2001, 6, 24)),
        ("USUD.icd.final_igs08.pos.neu.gz", date(2011, 3, 11)),
        ("CKSV_igs.xyz.gz", date(2016, 2, 6)),
    ] {
        let station = &by_station(&mirror, &format!("shared/data/series/{file}"))[&file[..4]];
        let dates = jump_dates(station);
        let index = dates
            .iter()
            .position(|&found| found == day)
            .unwrap_or_else(|| panic!("{file}: {dates:?}"));
        assert!(
            !list(&station["jumps"][index]["post_seismic"]).is_empty(),
            "{file}"
        );
        // AREQ's aftershock of M7.6 came two weeks later.
        assert!(
            station["jumps"][index]["velocity_change_mm_per_y"].is_null(),
            "{file}"
        );
        let steps_after = dates
            .iter()
            .filter(|&&found| (15..1500).contains(&(found - day).get_days()));
        assert_eq!(steps_after.count(), 0, "{file}: {dates:?}");
        let [north, east, up] = axes(&station["rms_mm"]);
        println!("{file}: {dates:?}, RMS {north:.1} / {east:.1} / {up:.1} mm");
        assert!(
            axes(&station["sigma_mm_per_y"])
                .iter()
                .all(|&sigma| sigma < 1.5),
            "{file}"
        );
        assert!(north.max(east) < 2.5 && up < 7.0, "{file}");
    }
}
