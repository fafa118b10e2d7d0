//! The lived years of `cargo bench`, with a small network and half a year.

#![expect(dead_code, reason = "the benchmarks use the rest")]

#[path = "combine/stack/estimates.rs"]
mod estimates;
#[path = "../benches/measure/lived/mod.rs"]
mod lived;

#[test]
#[ignore = "needs faketime"]
fn each_event_of_half_a_year_is_mailed_once_and_little_else() {
    let size = lived::Size {
        stations: 40,
        centres: 6,
        imported_weeks: 200,
        lived_weeks: 30,
    };
    let dir = tempfile::tempdir().unwrap();
    let outcome = lived::run(size, 1, dir.path()).unwrap();

    let (import, mornings, weeks) = (
        &outcome.alerts.import,
        &outcome.alerts.mornings,
        &outcome.positions.standing,
    );
    let (alerts, false_alerts) = (
        import.alerts + mornings.alerts,
        import.false_alerts.len() + mornings.false_alerts.len(),
    );
    let (events, untold) = (
        import.events + mornings.events,
        import.untold.len() + mornings.untold.len(),
    );
    assert!(alerts >= 20 && 20 * false_alerts <= alerts, "{outcome:#?}");
    assert!(events >= 20 && 20 * untold <= events, "{outcome:#?}");
    assert_eq!(outcome.alerts.told_twice, [""; 0]);
    assert_eq!(weeks.quietly_wrong, [""; 0]);
    assert!(50 * weeks.marked <= weeks.all, "{weeks:?}");
    assert!(
        (1..=100).contains(&outcome.digest_lines) && outcome.summaries >= 25,
        "{outcome:#?}"
    );
}
