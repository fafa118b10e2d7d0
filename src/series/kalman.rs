//! The weight matrix P of coloured noise, applied in a time that is linear in the number of weeks.
//!
//! Flicker noise is written as a sum of first-order Markov processes of equal variance whose time
//! constants rise by a fixed factor. With a random walk they are the states of a Kalman filter,
//! and a week's noise is their sum plus white noise. The filter's innovations are the series
//! whitened, e = L⁻¹ y with L Lᵀ = P⁻¹, and running it backwards gives P y = L⁻ᵀ e.

use std::f64::consts::PI;

use super::samples::WeeklyMean;
use crate::geodesy::DAY_S;

/// With this factor the spectrum stays within 3 % of 1/f, from a month to a century.
const TIME_CONSTANT_FACTOR: f64 = 7.0;
/// With this one, neighbours differ as much as weekly means of flicker noise do. With a shorter
/// one they would differ more, and real series would make up for it with a false random walk.
const SHORTEST_TIME_CONSTANT_WEEKS: f64 = 1.2;
const MARKOV_STATES: usize = 5;
/// The state that loading and orbit errors add to, and its time constant.
const WEATHER: usize = 1;
pub const WEATHER_WEEKS: f64 = SHORTEST_TIME_CONSTANT_WEEKS * TIME_CONSTANT_FACTOR;
/// The random walk is the last state.
const WALK: usize = MARKOV_STATES;
const STATES: usize = MARKOV_STATES + 1;

type State = [f64; STATES];

/// A matrix with one row for each week.
#[derive(Clone)]
pub struct Rows {
    pub width: usize,
    values: Vec<f64>,
}

impl Rows {
    pub fn zeros(count: usize, width: usize) -> Self {
        Self {
            width,
            values: vec![0.0; count * width],
        }
    }

    pub fn count(&self) -> usize {
        self.values.len() / self.width
    }

    pub fn row(&self, week: usize) -> &[f64] {
        &self.values[week * self.width..][..self.width]
    }

    pub fn row_mut(&mut self, week: usize) -> &mut [f64] {
        &mut self.values[week * self.width..][..self.width]
    }

    /// The lower triangle of its transpose times itself.
    pub fn products(&self) -> Self {
        let mut products = Self::zeros(self.width, self.width);
        // Four weeks at a time, since storing the sums is most of the work.
        let blocked = self.count() / 4 * 4;
        for week in (0..blocked).step_by(4) {
            let [a, b, c, d] = [0, 1, 2, 3].map(|more| self.row(week + more));
            for (i, sums) in products.values.chunks_exact_mut(self.width).enumerate() {
                let (ai, bi, ci, di) = (a[i], b[i], c[i], d[i]);
                for j in 0..i + 1 {
                    sums[j] += (ai * a[j] + bi * b[j]) + (ci * c[j] + di * d[j]);
                }
            }
        }
        for week in blocked..self.count() {
            let row = self.row(week);
            for (i, &value) in row.iter().enumerate() {
                add_scaled(products.row_mut(i), value, &row[..=i]);
            }
        }
        products
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// sum += factor · values
pub fn add_scaled(sum: &mut [f64], factor: f64, values: &[f64]) {
    for (sum, value) in sum.iter_mut().zip(values) {
        *sum += factor * value;
    }
}

/// The variances that a week adds. Flicker's is that of the white noise that drives it.
#[derive(Clone, Copy, Debug)]
pub struct Variances {
    pub white: f64,
    pub flicker: f64,
    pub walk: f64,
    /// More of the Markov process that lasts for two months.
    pub weather: f64,
}

/// From one mean to the next.
#[derive(Clone, Copy)]
pub struct Transition {
    weeks: f64,
    /// The share of each state that is left.
    memory: State,
}

/// Nothing is left from before the first mean.
pub fn transitions(means: &[WeeklyMean]) -> Vec<Transition> {
    let mut last = Transition {
        weeks: 0.0,
        memory: [0.0; STATES],
    };
    let mut transitions = vec![last];
    for [before, after] in means.array_windows() {
        let weeks = after.epoch.seconds_since(before.epoch) as f64 / (7 * DAY_S) as f64;
        if weeks != last.weeks {
            last = Transition {
                weeks,
                memory: [1.0; STATES],
            };
            let mut time_constant_weeks = SHORTEST_TIME_CONSTANT_WEEKS;
            for memory in &mut last.memory[..MARKOV_STATES] {
                *memory = (-weeks / time_constant_weeks).exp();
                time_constant_weeks *= TIME_CONSTANT_FACTOR;
            }
        }
        transitions.push(last);
    }
    transitions
}

/// What the filter does in one week. It does not depend on the positions.
struct Update {
    memory: State,
    gain: State,
    /// One over the innovation's standard deviation.
    root_weight: f64,
}

pub struct Filter {
    updates: Vec<Update>,
}

impl Filter {
    pub fn new(
        means: &[WeeklyMean],
        transitions: &[Transition],
        axis: usize,
        noise: Variances,
    ) -> Self {
        // Flicker noise has the variance σ² / π in each unit of the logarithm of frequency.
        let mut steady_variances = [noise.flicker * TIME_CONSTANT_FACTOR.ln() / PI; STATES];
        steady_variances[WEATHER] += noise.weather * WEATHER_WEEKS / 2.0;
        steady_variances[WALK] = 0.0;
        let mut covariance = [[0.0; STATES]; STATES];
        let mut updates = Vec::with_capacity(means.len());
        for (mean, &Transition { weeks, memory }) in means.iter().zip(transitions) {
            for i in 0..STATES {
                for j in 0..STATES {
                    covariance[i][j] *= memory[i] * memory[j];
                }
                covariance[i][i] +=
                    mean.era_factor * steady_variances[i] * (1.0 - memory[i] * memory[i]);
            }
            covariance[WALK][WALK] += mean.era_factor * noise.walk * weeks;

            let mut with_sum = [0.0; STATES];
            for row in &covariance {
                add_scaled(&mut with_sum, 1.0, row);
            }
            let white = mean.era_factor * mean.white_factor[axis] * noise.white;
            let weight = 1.0 / (with_sum.iter().sum::<f64>() + white);
            let gain = with_sum.map(|value| value * weight);
            for (row, share) in covariance.iter_mut().zip(gain) {
                add_scaled(row, -share, &with_sum);
            }
            updates.push(Update {
                memory,
                gain,
                root_weight: weight.sqrt(),
            });
        }
        Self { updates }
    }

    /// ln det P⁻¹
    pub fn log_determinant(&self) -> f64 {
        // Logarithms are slow, and the product of a few weights cannot overflow.
        let product = |some: &[Update]| {
            some.iter()
                .map(|update| update.root_weight)
                .product::<f64>()
        };
        -2.0 * self
            .updates
            .chunks(8)
            .map(|some| product(some).ln())
            .sum::<f64>()
    }

    /// Replaces each column y by L⁻¹ y.
    pub fn whiten(&self, rows: &mut Rows) {
        let mut states = vec![[0.0; STATES]; rows.width];
        for (week, update) in self.updates.iter().enumerate() {
            for (value, state) in rows.row_mut(week).iter_mut().zip(&mut states) {
                update.predict(state);
                let innovation = *value - sum(state);
                add_scaled(state, innovation, &update.gain);
                *value = innovation * update.root_weight;
            }
        }
    }

    /// Replaces each whitened column L⁻¹ y by P y.
    pub fn weigh_whitened(&self, rows: &mut Rows) {
        let mut states = vec![[0.0; STATES]; rows.width];
        for (week, update) in self.updates.iter().enumerate().rev() {
            for (value, state) in rows.row_mut(week).iter_mut().zip(&mut states) {
                *value = *value * update.root_weight + dot(&update.gain, state);
                *state = state.map(|part| part - *value);
                update.predict(state);
            }
        }
    }

    /// The backward pass of the disturbance smoother.
    pub fn weights(&self) -> Weights<'_> {
        let mut weeks = Vec::with_capacity(self.updates.len());
        // The weight that all later weeks give to an error in the states.
        let mut later = [[0.0; STATES]; STATES];
        for update in self.updates.iter().rev() {
            let with_gain = later.map(|row| dot(&row, &update.gain));
            let own = update.root_weight.powi(2) + dot(&update.gain, &with_gain);
            for i in 0..STATES {
                for j in 0..STATES {
                    later[i][j] += own - with_gain[i] - with_gain[j];
                }
            }
            // A step is an error in the random walk.
            weeks.push(WeekWeights {
                own,
                step: later[WALK][WALK],
                with_states: with_gain.map(|value| value - own),
            });
            for (row, memory) in later.iter_mut().zip(update.memory) {
                *row = row.map(|value| value * memory);
                update.predict(row);
            }
        }
        weeks.reverse();
        Weights {
            updates: &self.updates,
            weeks,
        }
    }
}

impl Update {
    fn predict(&self, state: &mut State) {
        for (part, memory) in state.iter_mut().zip(&self.memory) {
            *part *= memory;
        }
    }
}

/// In pairs, which the processor adds side by side.
fn sum(&[a, b, c, d, e, f]: &State) -> f64 {
    (a + c + e) + (b + d + f)
}

/// cᵀ P c for every step, and for any other column.
pub struct Weights<'a> {
    updates: &'a [Update],
    weeks: Vec<WeekWeights>,
}

struct WeekWeights {
    /// The diagonal element of P.
    own: f64,
    step: f64,
    /// The cross term of this week's value and the predicted states.
    with_states: State,
}

impl Weights<'_> {
    /// For a column of ones from this week on.
    pub fn of_step(&self, week: usize) -> f64 {
        self.weeks[week].step
    }

    /// For a column that is zero but for the first one, two, three ... of `values`, from this week on.
    pub fn of_growing(
        &self,
        start: usize,
        values: impl Iterator<Item = f64>,
    ) -> impl Iterator<Item = f64> {
        let (mut state, mut weight) = ([0.0; STATES], 0.0);
        let weeks = self.updates[start..].iter().zip(&self.weeks[start..]);
        weeks.zip(values).map(move |((update, week), value)| {
            update.predict(&mut state);
            weight += value * (value * week.own + 2.0 * dot(&state, &week.with_states));
            let innovation = value - sum(&state);
            add_scaled(&mut state, innovation, &update.gain);
            weight
        })
    }
}
