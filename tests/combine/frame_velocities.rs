//! Velocities that no plate has. The fit to the frame takes them up, so only a warning shows them.

use super::sinex_text::*;
use super::*;

const WARNING: &str = "implausible-velocities";

fn week() -> Week {
    simulate("--stations 24 --centres 1 --frame-share 0.6 --blunders 0 --plain")
}

/// `edit` is given a velocity's row and its value.
fn with_velocities(frame: &str, edit: impl Fn(&str, f64) -> f64) -> String {
    with_values(frame, ESTIMATE, |row| {
        if row[KIND].starts_with("VEL") {
            edit(row, value(row))
        } else {
            value(row)
        }
    })
}

#[test]
fn a_wrong_field_of_velocities_is_a_warning_that_names_the_frame_s_file() {
    let week = week();
    let (frame, sound) = (week.frame_text(), week.product("three-step"));
    assert!(!sound.has_note(WARNING));
    let rising = |row: &str, velocity: f64| {
        let position_m = value(line_with(&frame, &format!("STA{}", &row[10..18])));
        velocity + 0.02 * position_m / 6.37e6
    };
    for (name, edited) in [
        ("zero", with_velocities(&frame, |_, _| 0.0)),
        (
            "km a year",
            with_velocities(&frame, |_, velocity| velocity / 1e3),
        ),
        ("reversed", with_velocities(&frame, |_, velocity| -velocity)),
        (
            "too slow",
            with_velocities(&frame, |_, velocity| 0.75 * velocity),
        ),
        ("all the same", with_velocities(&frame, |_, _| 0.01)),
        (
            "no Z",
            with_velocities(
                &frame,
                |row, velocity| if &row[KIND] == "VELZ" { 0.0 } else { velocity },
            ),
        ),
        ("rising", with_velocities(&frame, rising)),
    ] {
        let product = week.product_on(&edited, &[]);
        assert!(product.differs_mm(&sound) > 50.0, "{name}");
        let warning = product
            .list("warnings")
            .iter()
            .find(|warning| warning["note_kind"] == WARNING);
        assert!(
            warning.expect(name)["text"]
                .as_str()
                .unwrap()
                .starts_with("edited.ssc: ")
        );
    }
}

#[test]
fn an_etrf_s_velocities_are_near_zero() {
    let week = week();
    let frame = week.frame_text().replace("ITRF2020", "ETRF2020");
    let still = with_velocities(&frame, |_, velocity| velocity / 100.0);
    assert!(!week.product_on(&still, &[]).has_note(WARNING));
    assert!(
        week.product_on(&frame, &[])
            .note(WARNING)
            .contains("those of an ITRF")
    );
}

#[test]
fn stations_with_a_placeholder_are_no_references_even_if_they_are_the_most() {
    let week = week();
    let frame = week.frame_text();
    let sound = week.product("three-step");
    let references = sound.references();
    let (placeholders, others) = references.split_at(8);
    let edited = with_velocities(&frame, |row, velocity| {
        if placeholders.contains(&&row[CODE]) {
            0.0
        } else {
            velocity
        }
    });
    let product = week.product_on(&edited, &[]);
    assert!(others.len() < placeholders.len() && product.references() == others);
    assert_eq!(
        product.positions(),
        week.product_on(&frame, &["--not-reference", &placeholders.join(",")])
            .positions()
    );
    assert!(product.note("bad-entry").contains("is exactly zero"));
}
