//! The mixes of noise that a fit may have, and which of them are neighbours.

use super::kalman::Variances;

/// Flicker's variance is the white one times two to a power in this range: from nearly white
/// noise to nearly none.
const FLICKER_POWERS: std::ops::RangeInclusive<i32> = -7..=7;
/// Real weekly series have powers of about 0 ± 3. That decides where the data are too few to.
const USUAL_FLICKER_POWER: f64 = 0.0;
const FLICKER_POWER_SIGMA: f64 = 3.0;

/// The random walk's share of a week's variance at level 0. A weaker one hardly shows in 30 years.
const WEAKEST_WALK: f64 = 0.002;
const WALK_PER_LEVEL: f64 = 3.0;
/// At the top level there is little other noise.
pub const WALK_LEVELS: std::ops::RangeInclusive<i32> = 0..=8;
/// Levels that are tried from a mix with none: about 0.7 and 2 mm/√y beside a millimetre of noise.
const FIRST_WALK_LEVELS: [i32; 2] = [2, 4];
/// Likewise for the Markov process, where no random walk leads to it: about as large as the rest.
const FIRST_WEATHER_LEVEL: i32 = 5;

/// The proportions of the three kinds of noise. Their common scale comes with each fit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mix {
    flicker_power: i32,
    pub walk_level: Option<i32>,
    /// Loading and orbit errors make real stations wander for some weeks and come back. Without
    /// a place for that, it would pass for a random walk and inflate the velocity's error.
    pub weather_level: Option<i32>,
}

impl Mix {
    pub const USUAL: Self = Self {
        flicker_power: USUAL_FLICKER_POWER as i32,
        walk_level: None,
        weather_level: None,
    };

    pub fn with_walk(self, walk_level: Option<i32>) -> Self {
        Self { walk_level, ..self }
    }

    /// White and flicker add up to one.
    pub fn variances(self) -> Variances {
        let white = 1.0 / (1.0 + 2_f64.powi(self.flicker_power));
        let share = |level: Option<i32>| {
            level.map_or(0.0, |level| WEAKEST_WALK * WALK_PER_LEVEL.powi(level))
        };
        Variances {
            white,
            flicker: 1.0 - white,
            walk: share(self.walk_level),
            weather: share(self.weather_level),
        }
    }

    /// How many standard deviations its share of flicker lies from the usual one.
    pub fn unusual_flicker(self) -> f64 {
        (f64::from(self.flicker_power) - USUAL_FLICKER_POWER) / FLICKER_POWER_SIGMA
    }

    pub fn other_flicker(self) -> Vec<Self> {
        let powers = [self.flicker_power - 1, self.flicker_power + 1];
        let powers = powers
            .into_iter()
            .filter(|power| FLICKER_POWERS.contains(power));
        powers
            .map(|flicker_power| Self {
                flicker_power,
                ..self
            })
            .collect()
    }

    pub fn neighbours(self) -> Vec<Self> {
        let mut others = self.other_flicker();
        let levels = self
            .walk_level
            .map_or(FIRST_WALK_LEVELS, |level| [level - 1, level + 1]);
        for level in levels
            .into_iter()
            .filter(|level| WALK_LEVELS.contains(level))
        {
            others.push(self.with_walk(Some(level)));
        }
        if let Some(level) = self.walk_level {
            others.push(self.with_walk(None));
            others.push(Self {
                walk_level: None,
                weather_level: Some(level + 1),
                ..self
            });
        }
        if let Some(level) = self.weather_level {
            let levels = [level - 1, level + 1]
                .into_iter()
                .filter(|level| WALK_LEVELS.contains(level));
            for weather_level in levels.map(Some).chain([None]) {
                others.push(Self {
                    weather_level,
                    ..self
                });
            }
        }
        others
    }

    pub fn steady_neighbours(self) -> Vec<Self> {
        let mut others = self.neighbours();
        others.retain(|mix| mix.walk_level.is_none());
        if self.weather_level.is_none() {
            others.push(Self {
                weather_level: Some(FIRST_WEATHER_LEVEL),
                ..self
            });
        }
        others
    }
}
