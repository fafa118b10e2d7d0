//! White and flicker noise, and the error that they give to a weighted sum of a series.
//!
//! Flicker noise is written as a sum of first-order autoregressive processes of equal variance,
//! with time constants that rise by a factor of four. That follows a 1/f spectrum from weeks to
//! decades, allows gaps, and makes each step linear in the length of the series.

const TIME_CONSTANTS_WEEKS: [f64; 7] = [0.5, 2.0, 8.0, 32.0, 128.0, 512.0, 2048.0];
/// Long enough to show flicker, and short enough that a trajectory takes little of it away.
const LONG_LAGS_WEEKS: [u16; 4] = [6, 9, 12, 15];

/// Fewer give a semivariance that is mostly chance.
const LEAST_PAIRS: f64 = 12.0;

/// A residual in millimetres, or a gain.
#[derive(Clone, Copy)]
pub struct Weekly {
    pub week: u16,
    pub value: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Noise {
    white_mm2: f64,
    /// Of each autoregressive process.
    flicker_mm2: f64,
}

impl Noise {
    /// Matches the semivariance of residuals at one week and at some months. `residuals` holds
    /// weeks, in order, and millimetres. With too few pairs all of the scatter counts as flicker,
    /// which gives the larger error.
    pub fn estimate(residuals: &[Weekly]) -> Self {
        let short = semivariance(residuals, &[1]);
        if let Some((short, long)) = short.zip(semivariance(residuals, &LONG_LAGS_WEEKS)) {
            let flicker_mm2 = ((long.mm2 - short.mm2) / (long.flicker - short.flicker)).max(0.0);
            return Self {
                flicker_mm2,
                white_mm2: (short.mm2 - flicker_mm2 * short.flicker).max(0.0),
            };
        }
        let squares_mm2: f64 = residuals.iter().map(|residual| residual.value.powi(2)).sum();
        let variance_mm2 = squares_mm2 / residuals.len().max(1) as f64;
        Self { white_mm2: 0.0, flicker_mm2: variance_mm2 / flicker_semivariance(1) }
    }

    /// The variance of the sum of `gain` times the series. `gains` holds weeks, in order.
    pub fn variance_of_sum(self, gains: &[Weekly]) -> f64 {
        let squares: f64 = gains.iter().map(|gain| gain.value.powi(2)).sum();
        let correlated = |tau_weeks: f64| {
            let (weekly, mut carried, mut cross) = ((-1.0 / tau_weeks).exp(), 0.0, 0.0);
            for pair in gains.windows(2) {
                carried =
                    (carried + pair[0].value) * weekly.powi(i32::from(pair[1].week - pair[0].week));
                cross += carried * pair[1].value;
            }
            squares + 2.0 * cross
        };
        let flicker: f64 = TIME_CONSTANTS_WEEKS.into_iter().map(correlated).sum();
        self.white_mm2 * squares + self.flicker_mm2 * flicker.max(0.0)
    }
}

/// Half the mean squared difference of some pairs, and what unit flicker would give for them.
struct Semivariance {
    mm2: f64,
    flicker: f64,
}

fn semivariance(residuals: &[Weekly], lags_weeks: &[u16]) -> Option<Semivariance> {
    let (mut pairs, mut mm2, mut flicker) = (0.0, 0.0, 0.0);
    for &lag in lags_weeks {
        let (unit, mut later) = (flicker_semivariance(lag), residuals.iter().peekable());
        for &Weekly { week, value: mm } in residuals {
            while later.next_if(|other| other.week < week + lag).is_some() {}
            if let Some(other) = later.peek().filter(|other| other.week == week + lag) {
                pairs += 1.0;
                mm2 += (mm - other.value).powi(2) / 2.0;
                flicker += unit;
            }
        }
    }
    (pairs >= LEAST_PAIRS).then(|| Semivariance { mm2: mm2 / pairs, flicker: flicker / pairs })
}

fn flicker_semivariance(lag_weeks: u16) -> f64 {
    TIME_CONSTANTS_WEEKS.iter().map(|tau| 1.0 - (-f64::from(lag_weeks) / tau).exp()).sum()
}
