//! Checks a frame's velocities against the plates. A wrong velocity field is smooth, so the fit to
//! the frame takes it up, and nothing later would show it.

use std::fmt;

use super::monument::Monument;
use super::warning::BadEntry;
use crate::geodesy::{MM_PER_M, Realisation, Xyz, local_axes, plate_velocity_m_per_y};

/// Inside a plate nearly all stations keep within 5 mm a year of it. No plate is slower than 10.
const OFF_PLATE_M_PER_Y: f64 = 0.008;
/// Ground inside a plate that moves this much faster is ice, or a number in the wrong unit.
const RUNAWAY_M_PER_Y: f64 = 0.5;
/// The median speed of any network in the ITRF lies between these. The fastest plate makes 0.24.
const SLOWEST_M_PER_Y: f64 = 0.001;
const FASTEST_M_PER_Y: f64 = 0.3;
/// Fewer stations that are off their plate may be local motion. So may a third of them.
const FEWEST_STATIONS: usize = 3;

/// What the frame's name says its velocities are measured against.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Datum {
    Known(Realisation),
    /// A name such as ETRS89 or NAD83, whose parameters we do not have.
    FixedToAPlate,
    Unknown,
}

impl Datum {
    pub fn of(itrf: Option<Realisation>, names: &[&str]) -> Self {
        const FIXED_TO_A_PLATE: [&str; 5] = ["ETRF", "ETRS", "NAD", "NATRF", "GDA"];
        let text = names.join(" ").to_ascii_uppercase();
        let mut words = text.split(|c: char| !c.is_ascii_alphabetic());
        match itrf {
            Some(itrf) => Self::Known(itrf),
            None if words.any(|word| FIXED_TO_A_PLATE.contains(&word)) => Self::FixedToAPlate,
            None => Self::Unknown,
        }
    }

    fn is_itrf(self) -> bool {
        matches!(self, Self::Known(known) if !Realisation::ETRS89.contains(&known))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Misfit {
    Still,
    TooFast { median_m_per_y: f64 },
    OffPlates { off: usize, checked: usize, median_m_per_y: f64, likeness: Likeness },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Likeness {
    Etrf,
    Itrf,
    Reversed,
    Nothing,
}

struct Motion {
    position_m: Xyz,
    velocity_m_per_y: Xyz,
}

fn motions(monument: &Monument) -> impl DoubleEndedIterator<Item = Motion> {
    monument.segments.iter().filter_map(|segment| {
        Some(Motion { position_m: segment.position_m, velocity_m_per_y: segment.velocity_m_per_y? })
    })
}

impl Motion {
    /// Its horizontal speed against its plate, if it has one, taking `sign` times its velocity to
    /// be in `datum`.
    fn off_plate_m_per_y(&self, datum: Realisation, sign: f64) -> Option<f64> {
        let expected = plate_velocity_m_per_y(&self.position_m)?
            + Realisation::Itrf2020.velocity_change_m_per_y(datum, &self.position_m);
        Some((local_axes(&self.position_m) * (sign * self.velocity_m_per_y - expected)).xy().norm())
    }
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

/// What is wrong with the velocities as a whole, if anything is.
pub(super) fn misfit(monuments: &[Monument], datum: Datum) -> Option<Misfit> {
    let usable = monuments.iter().filter(|monument| !monument.withdrawn);
    let latest = Vec::from_iter(usable.filter_map(|monument| motions(monument).next_back()));
    if latest.len() < FEWEST_STATIONS {
        return None;
    }
    let median_m_per_y =
        median(latest.iter().map(|motion| motion.velocity_m_per_y.norm()).collect())?;
    if median_m_per_y > FASTEST_M_PER_Y {
        return Some(Misfit::TooFast { median_m_per_y });
    }
    // A frame with no name may be an ETRF, but measured velocities are never exactly zero.
    if datum.is_itrf() && median_m_per_y < SLOWEST_M_PER_Y
        || datum == Datum::Unknown && median_m_per_y == 0.0
    {
        return Some(Misfit::Still);
    }

    let assumed = match datum {
        Datum::Known(known) => known,
        Datum::Unknown => Realisation::Itrf2020,
        Datum::FixedToAPlate => return None,
    };
    let speeds = |datum, sign| {
        Vec::from_iter(latest.iter().filter_map(|motion| motion.off_plate_m_per_y(datum, sign)))
    };
    let count_off = |datum, sign| {
        speeds(datum, sign).iter().filter(|&&speed| speed > OFF_PLATE_M_PER_Y).count()
    };
    let checked = speeds(assumed, 1.0).len();
    let fits = |datum, sign| {
        let off = count_off(datum, sign);
        off < FEWEST_STATIONS || 3 * off <= checked
    };
    let is_etrf = fits(Realisation::Etrf2020, 1.0);
    let may_be_plate_fixed = is_etrf || median_m_per_y < OFF_PLATE_M_PER_Y;
    if fits(assumed, 1.0) || datum == Datum::Unknown && may_be_plate_fixed {
        return None;
    }
    let likeness = if is_etrf {
        Likeness::Etrf
    } else if fits(Realisation::Itrf2020, 1.0) {
        Likeness::Itrf
    } else if fits(assumed, -1.0) {
        Likeness::Reversed
    } else {
        Likeness::Nothing
    };
    let mut off_m_per_y = speeds(assumed, 1.0);
    off_m_per_y.retain(|&speed| speed > OFF_PLATE_M_PER_Y);
    Some(Misfit::OffPlates {
        off: off_m_per_y.len(),
        checked,
        median_m_per_y: median(off_m_per_y)?,
        likeness,
    })
}

/// Single stations with a velocity that their plate rules out, in a frame whose others are right.
pub(super) fn bad_entries(monuments: &[Monument], datum: Datum) -> Vec<BadEntry> {
    let is_zero = |motion: &Motion| motion.velocity_m_per_y == Xyz::zeros();
    let speeds = monuments.iter().flat_map(motions).map(|motion| motion.velocity_m_per_y.norm());
    let others_move = median(speeds.collect()).is_some_and(|speed| speed > OFF_PLATE_M_PER_Y);
    let zero_is_wrong = others_move && (datum.is_itrf() || datum == Datum::Unknown);
    let runs_away = |motion: Motion| {
        plate_velocity_m_per_y(&motion.position_m).is_some()
            && motion.velocity_m_per_y.norm() > RUNAWAY_M_PER_Y
    };

    let mut entries = Vec::new();
    for monument in monuments.iter().filter(|monument| !monument.withdrawn) {
        let problem = if zero_is_wrong && motions(monument).any(|motion| is_zero(&motion)) {
            "is exactly zero, while the other stations move with their plates"
        } else if motions(monument).any(runs_away) {
            "is far beyond its plate's"
        } else {
            continue;
        };
        let cause = format!("the velocity of {} {problem}", monument.code);
        entries.push(BadEntry {
            code: Some(monument.code),
            domes: monument.domes,
            line: None,
            cause,
        });
    }
    entries
}

impl fmt::Display for Misfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Still => f.write_str(
                "its velocities are zero or nearly so, which no plate's are in the ITRF; every position will be off by the \
                 plate's motion since the frame's epoch. If the frame is an ETRF, say so with the itrf setting or --itrf",
            ),
            Self::TooFast { median_m_per_y } => write!(
                f,
                "its velocities are about {median_m_per_y:.1} m a year, which no plate's are; they may be in mm or cm a year"
            ),
            Self::OffPlates { off, checked, median_m_per_y, likeness } => {
                let hint = match likeness {
                    Likeness::Etrf => "; they are those of an ETRF, and the frame is named as an ITRF",
                    Likeness::Itrf => "; they are those of an ITRF, and the frame is named as an ETRF",
                    Likeness::Reversed => "; they have the wrong sign",
                    Likeness::Nothing => "",
                };
                write!(
                    f,
                    "the velocities of {off} of its {checked} stations inside plates are about {:.0} mm a year from their plate's{hint}. \
                     Positions will be off by that much for each year since the frame's epoch",
                    median_m_per_y * MM_PER_M
                )
            }
        }
    }
}
