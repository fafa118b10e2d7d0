//! A bad entry costs its station, and never the frame. On simulated frames.

use super::sinex_text::*;
use super::*;

/// A reference station inside its plate.
const STATION: &str = "DE01";

fn with_station_s(frame: &str, kind: &str, edit: impl Fn(f64) -> f64) -> String {
    with_values(frame, ESTIMATE, |row| {
        match row[KIND].starts_with(kind) && &row[CODE] == STATION {
            true => edit(value(row)),
            false => value(row),
        }
    })
}

/// The frame as one of the ITRF's tables.
fn as_table(frame: &str) -> String {
    let mut table =
        "ITRF2020 STATION POSITIONS AT EPOCH 2010.0 (SIMULATED)\nDOMES NB. SITE NAME TECH. ID.\n"
            .to_owned();
    for six in rows(frame, ESTIMATE).chunks(6) {
        let code = &six[0][CODE];
        let domes = &line_with(frame, &format!(" {code}  A 9"))[9..18];
        let [x, y, z, vx, vy, vz] = [0, 1, 2, 3, 4, 5].map(|k| value(six[k]));
        table += &format!("{domes} Town GNSS {code} {x:.5} {y:.5} {z:.5} .0008 .0008 .0008\n");
        table += &format!("{domes} {vx:.7} {vy:.7} {vz:.7} .00002 .00002 .00002\n");
    }
    table
}

#[test]
fn a_station_with_a_bad_entry_is_named_and_the_others_serve() {
    let week = Week::of_one_centre("neq");
    let (frame, table) = (week.frame_text(), as_table(&week.frame_text()));
    let x_row = line_with(&frame, "STAX   DE01");
    let table_row = line_with(&table, STATION);
    let cases = [
        ("ice stream", with_station_s(&frame, "VELX", |_| 300.0)),
        (
            "cm a year",
            with_station_s(&frame, "VEL", |velocity| 100.0 * velocity),
        ),
        ("placeholder", with_station_s(&frame, "VEL", |_| 0.0)),
        ("geocentre", with_station_s(&frame, "STA", |_| 0.0)),
        ("not a number", with_station_s(&frame, "STAY", |_| f64::NAN)),
        ("one velocity lost", without_lines(&frame, "VELY   DE01")),
        (
            "all velocities lost",
            ["VELX", "VELY", "VELZ"]
                .iter()
                .fold(frame.clone(), |text, kind| {
                    without_lines(&text, &format!("{kind}   DE01"))
                }),
        ),
        ("row cut", frame.replace(x_row, &x_row[..30])),
        (
            "row twice",
            frame.replace(x_row, &format!("{x_row}\n{x_row}")),
        ),
        (
            "no epoch",
            frame.replace("DE01  A    1 10:001", "DE01  A    1 00:000"),
        ),
        (
            "table overflows",
            table.replace(table_row, &table_row.replacen('.', "*", 1)),
        ),
        ("table row lost", without_lines(&table, "90001M001 -0.")),
    ];
    for method in METHODS {
        let without = week.product_on(&frame, &["--method", method, "--not-reference", STATION]);
        assert_eq!(without.references().len(), 6);
        for (name, edited) in &cases {
            let product = week.product_on(edited, &["--method", method]);
            // The table has fewer digits.
            assert!(
                product.references() == without.references() && product.differs_mm(&without) < 0.02,
                "{name}"
            );
            let names_it =
                |(_, text): &(&str, &str)| text.starts_with("edited.ssc") && text.contains(STATION);
            assert!(
                product.notes().iter().any(names_it),
                "{name}: {:?}",
                product.notes()
            );
        }
    }
}

#[test]
fn a_bad_row_of_a_discontinuity_list_costs_its_station() {
    let week = Week::of_one_centre("neq");
    let rows = [
        " DE01  A    1 P 00:000:00000 24:***:00000 P -",
        " ES01  A    1 P 00:000:00000 00:000:00000 P -",
    ];
    let list = week.write(
        "soln.snx",
        &file_of(&[("SOLUTION/DISCONTINUITY", &rows.map(String::from))]),
    );
    let product = Product::new(
        &week.frame,
        &week.inputs,
        ["--discontinuities", flag(&list)],
    );
    assert!(product.note("bad-entry").starts_with("soln.snx, line 3: "));
    assert!(product.references().len() == 6 && !product.references().contains(&STATION));
}

#[test]
fn a_fault_that_most_stations_share_is_the_frame_s() {
    let week = Week::of_one_centre("neq");
    let frame = week.frame_text();
    let in_km = with_values(&frame, ESTIMATE, |row| value(row) / 1e3);
    for (edited, cause) in [
        (in_km, "not on the Earth's surface"),
        (
            frame.replace(" 10:001:00000 m", " 00:000:00000 m"),
            "has no epoch",
        ),
    ] {
        let message = failure(
            "three-step",
            &week.write("edited.ssc", &edited),
            &week.inputs,
        );
        assert!(
            message.contains("edited.ssc, line ") && message.contains(cause),
            "{message}"
        );
    }
}

#[test]
fn a_table_copied_from_a_web_page_is_read() {
    let week = Week::of_one_centre("neq");
    let table = as_table(&week.frame_text());
    let copied = week.product_on(&table.replace(' ', "\u{a0}"), &[]);
    assert_eq!(copied.positions(), week.product_on(&table, &[]).positions());
}
