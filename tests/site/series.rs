//! Years of simulated weeks through the daemon, judged by the site's downloads.

use std::os::unix::fs::PermissionsExt;

use nalgebra::Vector3;

use crate::mirror::{Mirror, Record, list, number, vector};

#[test]
fn five_years_give_the_true_velocities_across_an_antenna_change() {
    let mirror = Mirror::new(
        "--weeks 1950-2210 --stations 20 --centres 3 --frame-share 0.7 --blunders 1 --plain \
         --antenna-change 8@2070",
    );
    mirror.publish();
    let (truth, table) = (mirror.truth(2070), mirror.table("web/velocities.csv"));
    assert_eq!(
        (table.len(), list(&truth["antenna_changes"]).len()),
        (20, 8)
    );
    let mut worst = Vector3::zeros();
    for station in &table {
        let code = station["code"].as_str();
        let changed = list(&truth["antenna_changes"]).contains(&code.into());
        assert_eq!(station["breaks"], if changed { "1" } else { "0" }, "{code}");
        let true_mm_per_y = 1000.0 * vector(&truth["velocity_m_per_y"][code]);
        for (k, (heading, axis)) in axes(station).into_iter().enumerate() {
            worst[k] = f64::max(
                worst[k],
                (number(station, heading) - axis.dot(&true_mm_per_y)).abs(),
            );
        }
    }
    println!(
        "largest errors, north, east and up: {:.2?} mm/y",
        worst.as_slice()
    );
    assert!(worst.x < 0.3 && worst.y < 0.3 && worst.z < 1.0);

    for name in [
        "stations",
        "stations/DE01.csv",
        "stations/DE01.html",
        "assets/site.js",
    ] {
        let mode = mirror
            .path("web")
            .join(name)
            .metadata()
            .unwrap()
            .permissions()
            .mode();
        assert_eq!(
            mode & 0o044,
            0o044,
            "{name} is not readable by a web server"
        );
    }
}

pub fn axes(station: &Record) -> [(&'static str, Vector3<f64>); 3] {
    let (sin_lat, cos_lat) = number(station, "latitude_deg").to_radians().sin_cos();
    let (sin_lon, cos_lon) = number(station, "longitude_deg").to_radians().sin_cos();
    [
        (
            "north_mm_per_y",
            Vector3::new(-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
        ),
        ("east_mm_per_y", Vector3::new(-sin_lon, cos_lon, 0.0)),
        (
            "up_mm_per_y",
            Vector3::new(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat),
        ),
    ]
}

/// The paper's experiment, on a year to each side of the change from ITRF97 to ITRF2000.
#[test]
fn the_official_scale_jumps_in_week_1143_and_ours_does_not() {
    let mirror = Mirror::new(
        "--weeks 1091-1194 --itrf ITRF2000 --official --stations 24 --centres 3 --frame-share 0.7 \
         --blunders 1 --plain",
    );
    mirror.publish();
    let table = mirror.table("web/frame.csv");
    let jump_ppb = |solution: &str| {
        let rows = table.iter().filter(|row| row["solution"] == solution);
        let scales: Vec<f64> = rows.map(|row| number(row, "scale_ppb")).collect();
        assert_eq!(scales.len(), 104);
        (scales[52..].iter().sum::<f64>() - scales[..52].iter().sum::<f64>()) / 52.0
    };
    let (official_ppb, ours_ppb) = (jump_ppb("official"), jump_ppb("ours"));
    assert!(
        (official_ppb - 1.6).abs() < 0.1 && ours_ppb.abs() < 0.1,
        "{official_ppb}, {ours_ppb}"
    );
}
