//! The Kalman filter against the dense covariance matrix that it stands for.

use nalgebra::{DMatrix, DVector};

use super::{Recipe, WEEKLY, simulate};
use crate::geodesy::DAY_S;
use crate::series::kalman::{Filter, Rows, Variances, transitions};
use crate::series::samples;

#[test]
fn the_filter_gives_the_weights_of_the_dense_matrix() {
    let mut days = simulate(
        Recipe {
            count: 40,
            ..WEEKLY
        },
        1,
    );
    days.drain(10..17);
    let means = samples::weekly_means(&days, &[], |_| [0.0; 3]);
    let count = means.len();
    let noise = Variances {
        white: 0.4,
        flicker: 0.6,
        walk: 0.05,
        weather: 0.0,
    };
    let weeks = |k: usize| means[k].epoch.seconds_since(means[0].epoch) as f64 / (7 * DAY_S) as f64;
    let covariance = DMatrix::from_fn(count, count, |i, j| {
        let markov = |k| (-(weeks(i) - weeks(j)).abs() / (1.2 * 7_f64.powi(k))).exp();
        let flicker = (0..5).map(markov).sum::<f64>() * 7_f64.ln() / std::f64::consts::PI;
        noise.white * f64::from(i == j) + noise.flicker * flicker + noise.walk * weeks(i.min(j))
    });
    let weight = covariance.clone().try_inverse().unwrap();
    let ones = |from, to| DVector::from_fn(count, |k, _| f64::from((from..to).contains(&k)));
    let is_close = |a: f64, b: f64| (a - b).abs() < 1e-9;

    let filter = Filter::new(&means, &transitions(&means), 0, noise);
    assert!(is_close(
        filter.log_determinant(),
        covariance.determinant().ln()
    ));
    let mut column = Rows::zeros(count, 1);
    column.row_mut(12)[0] = 1.0;
    filter.whiten(&mut column);
    filter.weigh_whitened(&mut column);
    let weights = filter.weights();
    for start in 0..count {
        assert!(is_close(column.row(start)[0], weight[(start, 12)]));
        assert!(is_close(
            weights.of_step(start),
            ones(start, count).dot(&(&weight * ones(start, count)))
        ));
        for (more, of_run) in weights
            .of_growing(start, std::iter::repeat(1.0))
            .enumerate()
        {
            let run = ones(start, start + more + 1);
            assert!(is_close(of_run, run.dot(&(&weight * &run))));
        }
    }
}
