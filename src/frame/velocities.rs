//! Checks a frame's velocities against the plates. A wrong velocity field is smooth, so the fit to
//! the frame takes it up, and nothing later would show it.

use super::misfit::{Likeness, Misfit};
use super::monument::{Monument, Segment};
use super::warning::{BadEntry, Concern};
use crate::adjust::robust::median;
use crate::geodesy::{Geodetic, Realisation, Xyz, local_axes, plate_velocity_m_per_y};

/// Inside a plate nearly all stations keep within this of it, horizontally and vertically.
const DRIFT_M_PER_Y: f64 = 0.005;
/// Clearly more than that, and less than the slowest plate's 10 mm a year.
const OFF_PLATE_M_PER_Y: f64 = 0.008;
/// Poleward of this latitude the land still rises where the ice sheets lay, by up to this much.
const ICE_SHEETS_LATITUDE_DEG: f64 = 50.0;
const REBOUND_M_PER_Y: f64 = 0.015;
/// Ground inside a plate that moves this much faster is ice, or a number in the wrong unit.
const RUNAWAY_M_PER_Y: f64 = 0.5;
/// The median speed of any network in the ITRF lies between these. The fastest plate makes 0.24.
const SLOWEST_M_PER_Y: f64 = 0.001;
const FASTEST_M_PER_Y: f64 = 0.3;
/// Fewer stations that are off their plate may be local motion.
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

struct Motion {
    position_m: Xyz,
    velocity_m_per_y: Xyz,
}

fn motions(monument: &Monument) -> impl DoubleEndedIterator<Item = Motion> {
    monument.segments.iter().filter_map(|segment| {
        Some(Motion {
            position_m: segment.position_m,
            velocity_m_per_y: segment.velocity_m_per_y?,
        })
    })
}

impl Motion {
    /// Its horizontal speed against its plate, if it has one, taking `sign` times its velocity to
    /// be in `datum`.
    fn off_plate_m_per_y(&self, datum: Realisation, sign: f64) -> Option<f64> {
        let expected = plate_velocity_m_per_y(&self.position_m)?
            + Realisation::Itrf2020.velocity_change_m_per_y(datum, &self.position_m);
        Some(
            (local_axes(&self.position_m) * (sign * self.velocity_m_per_y - expected))
                .xy()
                .norm(),
        )
    }
}

/// What is wrong with the velocities as a whole, if anything is.
pub(super) fn misfit(monuments: &[Monument], datum: Datum) -> Option<Misfit> {
    let latest = latest_motions(monuments);
    if latest.len() < FEWEST_STATIONS {
        return None;
    }
    let median_m_per_y = median_speed_m_per_y(&latest)?;
    if median_m_per_y > FASTEST_M_PER_Y {
        return Some(Misfit::TooFast { median_m_per_y });
    }
    // A frame with no name may be an ETRF, but measured velocities are never exactly zero.
    if datum.is_itrf() && median_m_per_y < SLOWEST_M_PER_Y
        || datum == Datum::Unknown && median_m_per_y == 0.0
    {
        return Some(Misfit::Still);
    }
    horizontal_misfit(&latest, datum).or_else(|| vertical_misfit(&latest))
}

fn latest_motions(monuments: &[Monument]) -> Vec<Motion> {
    let usable = monuments.iter().filter(|monument| !monument.withdrawn);
    usable
        .filter_map(|monument| motions(monument).next_back())
        .collect()
}

fn median_speed_m_per_y(motions: &[Motion]) -> Option<f64> {
    median(motions.iter().map(|motion| motion.velocity_m_per_y.norm()))
}

fn horizontal_misfit(motions: &[Motion], datum: Datum) -> Option<Misfit> {
    let speeds_m_per_y = |datum, sign| {
        Vec::from_iter(
            motions
                .iter()
                .filter_map(|motion| motion.off_plate_m_per_y(datum, sign)),
        )
    };
    let fits = |datum, sign| beyond_local_motion(&speeds_m_per_y(datum, sign)).is_none();
    let is_etrf = fits(Realisation::Etrf2020, 1.0);
    let assumed = match datum {
        Datum::Known(known) => known,
        Datum::FixedToAPlate => return None,
        Datum::Unknown if is_etrf || median_speed_m_per_y(motions)? < OFF_PLATE_M_PER_Y => {
            return None;
        }
        Datum::Unknown => Realisation::Itrf2020,
    };
    let checked = speeds_m_per_y(assumed, 1.0);
    let off = beyond_local_motion(&checked)?;
    let likeness = if is_etrf {
        Likeness::Etrf
    } else if fits(Realisation::Itrf2020, 1.0) {
        Likeness::Itrf
    } else if fits(assumed, -1.0) {
        Likeness::Reversed
    } else {
        Likeness::Nothing
    };
    Some(Misfit::OffPlates {
        off: off.len(),
        checked: checked.len(),
        median_m_per_y: median(off)?,
        likeness,
    })
}

/// The speeds against the plates that are too high, if there are too many of them.
fn beyond_local_motion(speeds_m_per_y: &[f64]) -> Option<Vec<f64>> {
    for (limit_m_per_y, thirds) in [(OFF_PLATE_M_PER_Y, 1), (DRIFT_M_PER_Y, 2)] {
        let off = Vec::from_iter(
            speeds_m_per_y
                .iter()
                .copied()
                .filter(|&speed| speed > limit_m_per_y),
        );
        if off.len() >= FEWEST_STATIONS && 3 * off.len() > thirds * speeds_m_per_y.len() {
            return Some(off);
        }
    }
    None
}

fn vertical_misfit(motions: &[Motion]) -> Option<Misfit> {
    let (mut checked, mut off_m_per_y) = (0, Vec::new());
    for Motion {
        position_m,
        velocity_m_per_y,
    } in motions
    {
        if plate_velocity_m_per_y(position_m).is_none() {
            continue;
        }
        checked += 1;
        let up_m_per_y = (local_axes(position_m) * velocity_m_per_y).z;
        let may_rebound =
            Geodetic::from_xyz(position_m).latitude_deg.abs() > ICE_SHEETS_LATITUDE_DEG;
        let most_m_per_y = if may_rebound {
            REBOUND_M_PER_Y
        } else {
            DRIFT_M_PER_Y
        };
        if !(-DRIFT_M_PER_Y..=most_m_per_y).contains(&up_m_per_y) {
            off_m_per_y.push(up_m_per_y.abs());
        }
    }
    let off = off_m_per_y.len();
    let median_m_per_y = median(off_m_per_y)?;
    (off >= FEWEST_STATIONS && 2 * off > checked).then_some(Misfit::Vertical {
        off,
        checked,
        median_m_per_y,
    })
}

/// Withdraws the stations whose velocity is exactly zero, where others show that the frame moves.
/// However many they are, those others are sound.
pub(super) fn withdraw_placeholders(monuments: &mut [Monument], datum: Datum) -> Vec<Concern> {
    let latest = latest_motions(monuments);
    let moves_with_plate = |motion: &&Motion| {
        motion
            .off_plate_m_per_y(Realisation::Itrf2020, 1.0)
            .is_some_and(|speed| speed < DRIFT_M_PER_Y)
    };
    let frame_moves = latest.iter().filter(moves_with_plate).count() >= FEWEST_STATIONS
        || median_speed_m_per_y(&latest).is_some_and(|speed| speed > OFF_PLATE_M_PER_Y);
    if !(frame_moves && (datum.is_itrf() || datum == Datum::Unknown)) {
        return Vec::new();
    }
    let mut concerns = Vec::new();
    for monument in monuments.iter_mut().filter(|monument| !monument.withdrawn) {
        if motions(monument).any(|motion| motion.velocity_m_per_y == Xyz::zeros()) {
            monument.withdrawn = true;
            let problem = "is exactly zero, while other stations move with their plates";
            concerns.push(Concern::BadEntry(bad_velocity(monument, problem)));
        }
    }
    concerns
}

/// Single stations with a velocity that their plate rules out, in a frame whose others are right.
pub(super) fn runaways(monuments: &[Monument]) -> Vec<BadEntry> {
    let runs_away = |motion: Motion| {
        plate_velocity_m_per_y(&motion.position_m).is_some()
            && motion.velocity_m_per_y.norm() > RUNAWAY_M_PER_Y
    };
    let mut entries = Vec::new();
    for monument in monuments.iter().filter(|monument| !monument.withdrawn) {
        if motions(monument).any(runs_away) {
            entries.push(bad_velocity(monument, "is far beyond its plate's"));
        }
    }
    entries
}

fn bad_velocity(monument: &Monument, problem: &str) -> BadEntry {
    let cause = format!("the velocity of {} {problem}", monument.code);
    BadEntry {
        code: Some(monument.code),
        domes: monument.domes,
        line: None,
        cause,
    }
}

/// Stations that have no velocity, though others do.
pub(super) fn lacking(monuments: &[Monument]) -> Option<Concern> {
    let has_none = |segment: &Segment| segment.stated_velocity_m_per_y().is_none();
    let lacking = monuments
        .iter()
        .filter(|monument| !monument.withdrawn && monument.segments.iter().all(has_none));
    let codes = Vec::from_iter(lacking.map(|monument| monument.code));
    (!codes.is_empty()).then_some(Concern::LacksVelocity(codes))
}
