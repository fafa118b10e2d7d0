//! The rehearsal of `cargo bench`, with a small network and four years.

#![expect(dead_code, reason = "the benchmarks use the rest")]

#[path = "combine/stack/estimates.rs"]
mod estimates;
#[path = "../benches/measure/process.rs"]
mod process;
#[path = "../benches/measure/rehearsal/mod.rs"]
mod rehearsal;

use rehearsal::Story;

#[test]
#[ignore = "takes half a minute"]
fn four_years_end_with_the_right_weeks_and_velocities_a_whole_site_and_true_mail() {
    let story = Story {
        weeks: [2040, 2250],
        stations: [16, 30],
        centres: [5, 7],
    };
    let dir = tempfile::tempdir().unwrap();
    let outcome = rehearsal::run(story, None, dir.path()).unwrap();

    let is_within = |found: [f64; 2], most: [f64; 2]| found[0] < most[0] && found[1] < most[1];
    assert!(
        outcome.weeks.missing == 0 && outcome.weeks.wrong == 0,
        "{outcome:#?}"
    );
    assert!(is_within(outcome.weeks.rms_mm, [1.0, 3.0]), "{outcome:#?}");
    assert!(
        is_within(outcome.velocity_rms_mm_per_y, [0.6, 1.8]),
        "{outcome:#?}"
    );
    assert_eq!(outcome.dead_links, [""; 0]);

    let told = outcome.mail.alerts.join("\n");
    for words in [
        "was refused",
        "outlier alarm",
        "FR01 has jumped",
        "GR01 has jumped",
        "DE01 has left",
    ] {
        assert!(told.contains(words), "{words:?} is not in:\n{told}");
    }
    assert!(
        outcome.mail.messages <= 5 && outcome.mail.false_alerts.len() <= 3,
        "{outcome:#?}"
    );
}
