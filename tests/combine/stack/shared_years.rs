//! Five simulated years that another program made, and pytrf's stack of them.

use super::*;

fn stack_years(flags: &[&str]) -> Product {
    stack(
        &shared("years/frame.ssc"),
        &solutions(&shared("years/weeks")),
        flags,
    )
}

#[test]
#[ignore = "needs ../shared"]
fn the_classical_stack_meets_pytrf_s() {
    let theirs = estimates::read(&shared("expected/years.pytrf.snx"));
    for option in ["--discontinuities", "--breaks"] {
        let ours =
            stack_years(&["--classical", option, flag(&shared("years/true.snx"))]).segments();
        assert!(ours.keys().eq(theirs.keys()));
        let (mut positions, mut velocities) = (Vec::new(), Vec::new());
        for (own, other) in ours.values().zip(theirs.values()) {
            let velocity = own.velocity_m_per_y.unwrap();
            positions.push((
                own.position_m,
                own.position_m + velocity * (other.year - own.year) - other.position_m,
            ));
            velocities.push((own.position_m, velocity - other.velocity_m_per_y.unwrap()));
        }
        assert!(largest_bend_mm(&positions) <= 0.1 && largest_bend_mm(&velocities) <= 0.02);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn with_no_list_the_velocities_are_better_than_pytrf_s_with_the_true_one() {
    let truth = read_json(&shared("years/truth.json"));
    let rms_error = |segments: Segments| {
        let errors =
            estimates::velocities(&segments)
                .into_iter()
                .map(|(code, (position_m, velocity))| {
                    let true_m_per_y = estimates::local_axes(&position_m)
                        .tr_mul(&vector(&truth[&code]["velocity_mm_per_y"]))
                        / 1e3;
                    (position_m, velocity - true_m_per_y)
                });
        estimates::rms(&estimates::without_helmert_mm(&Vec::from_iter(errors)))
    };
    let ours = rms_error(stack_years(&[]).segments());
    let theirs = rms_error(estimates::read(&shared("expected/years.pytrf.snx")));
    assert!(
        ours[0] <= theirs[0] && ours[1] <= theirs[1],
        "{ours:?} against {theirs:?}"
    );
}
