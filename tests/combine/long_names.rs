//! Nine-character names, in the tables and in settings. On a simulated week.

use super::*;

/// DE01 has a long name, and ES01 has one among other words.
fn named_week() -> Week {
    let week = Week::of_one_centre("neq");
    let text = week
        .solution_text()
        .replace("Simulated Kassel", "DE0100DEU       ");
    fs::write(
        &week.inputs[0],
        text.replace("Simulated Madrid  ", "Madrid (es0100esp)"),
    )
    .unwrap();
    week
}

#[test]
fn every_table_ends_with_the_long_name_where_an_input_has_one() {
    let product = named_week().product("three-step");
    for table in ["coordinates.csv", "coordinates-etrf2000.csv"] {
        let text = product.text(table);
        let last = Vec::from_iter(
            text.lines()
                .take(4)
                .map(|row| row.rsplit(',').next().unwrap()),
        );
        assert_eq!(last, ["long_name", "DE0100DEU", "ES0100ESP", ""]);
    }
}

#[test]
fn a_long_name_in_the_settings_means_its_station_and_no_other() {
    let week = named_week();
    // No file gives FI01 a long name, so that one goes by its code.
    for (name, means) in [
        ("DE0100DEU", true),
        ("es0100esp", true),
        ("FI0100FIN", true),
        ("DE0110DEU", false),
    ] {
        let code = name[..4].to_uppercase();
        for method in METHODS {
            let with = |settings: String| {
                let config = week.write("own.toml", &settings);
                Product::new(
                    &week.frame,
                    &week.inputs,
                    ["--method", method, "--config", flag(&config)],
                )
            };
            let excluded = with(format!("[[exclude]]\nstation = '{name}'"));
            assert_eq!(excluded.station(&code).is_none(), means, "{name}");
            let barred = with(format!(
                "[[frame]]\nname = 'IGS20'\ncoordinates = 'frame.ssc'\nnot-reference = ['{name}']"
            ));
            assert_eq!(
                barred.station(&code).unwrap()["frame"]["reference"],
                !means,
                "{name}"
            );
        }
    }
}
