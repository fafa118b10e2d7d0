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
        [&import.false_alerts[..], &mornings.false_alerts].concat(),
    );
    let (events, untold) = (
        import.events + mornings.events,
        import.untold.len() + mornings.untold.len(),
    );
    assert!(alerts >= 20 && events >= 20, "{outcome:#?}");
    assert!(20 * untold <= events, "{outcome:#?}");

    // Two targets are missed, as docs/alerts.md says: 19 true alerts in 20, and nothing told twice.
    // Each miss is named here, so that any other fails.
    assert!(false_alerts.len() <= 2, "{outcome:#?}");
    for alert in false_alerts {
        assert!(
            alert.contains("Week 2313") && alert.contains("is disputed"),
            "{alert}"
        );
    }
    for event in &outcome.alerts.told_twice {
        let tellings = Vec::from_iter(event.split("; "));
        assert!(
            matches!(tellings[..], [first, second] if first.starts_with("Earthquake") && second.contains("held for review")),
            "{event}"
        );
    }

    assert_eq!(weeks.quietly_wrong, [""; 0]);
    assert!(50 * weeks.marked <= weeks.all, "{weeks:?}");
    assert!(
        (1..=100).contains(&outcome.digest_lines) && outcome.summaries >= 25,
        "{outcome:#?}"
    );
}
