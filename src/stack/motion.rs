//! Steps 1 and 2: how each station moves, found in turns with the solutions' alignment.
//!
//! Aligned to the frame alone, all series share the errors of its few stations, and would all jump
//! when one of those does. So they are aligned to all stations before any jump is looked for.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::align::{Alignment, Target};
use super::line::Line;
use super::network::{ByStation, Local, Network, Station};
use super::{Error, Stage, Watcher};
use crate::breaks::{self, DatumStep, Fitted, change_of_processing};
use crate::geodesy::{Epoch, GpsWeek, Interval};
use crate::series::{
    self, Break, BreakKind, Cause, Jump, Linear, NoFit, Sample, Separation, Trajectory,
};

/// The lines and the alignment to them hardly change after so many turns.
const LINE_TURNS: usize = 2;
/// A fit of few weeks follows their noise, and must not draw the alignment after it.
const LEAST_RMS_MM: Local = Local::new(0.7, 0.7, 2.0);
/// A change of antenna models or of frame at which this share of the stations are found to jump,
/// and at least so many, has moved the others too. By chance it would be one in fifty.
const COMMON_JUMP_SHARE: f64 = 0.15;
const FEWEST_COMMON_JUMPS: usize = 3;
/// When other stations jump, the alignment may leave a step of this size in a quiet one.
const STEP_OF_ALIGNMENT_MM: [f64; 3] = [1.0, 1.0, 2.5];

pub enum Motion {
    Fitted(Box<Separation>),
    Line(Line),
}

pub struct Motions {
    /// `None` for a station that no aligned solution has.
    pub of_stations: ByStation<Option<Motion>>,
    /// Made a break at every station.
    pub common_breaks: Vec<Break>,
}

impl Motion {
    pub fn trajectory(&self) -> Option<&Trajectory> {
        match self {
            Self::Fitted(fit) => Some(&fit.trajectory),
            Self::Line(_) => None,
        }
    }

    pub fn jumps(&self) -> &[Jump] {
        self.trajectory()
            .map_or(&[], |trajectory| &trajectory.jumps)
    }

    /// With waves and post-seismic terms.
    pub fn position_mm(&self, station: &Station<'_>, epoch: Epoch) -> Local {
        match self {
            Self::Fitted(fit) => fit.trajectory.position_mm(epoch).into(),
            Self::Line(line) => {
                line.position_mm(epoch, epoch) + station.given_post_seismic_mm(epoch)
            }
        }
    }

    /// In mm, or in mm/y.
    pub fn value(&self, quantity: Linear) -> Local {
        match (self, quantity) {
            (Self::Fitted(fit), _) => fit.value(quantity).into(),
            (Self::Line(line), Linear::Position { within, at }) => line.position_mm(within, at),
            (Self::Line(line), Linear::Velocity { .. }) => line.velocity_mm_per_y,
        }
    }

    pub fn scatter_mm(&self) -> Local {
        match self {
            Self::Fitted(fit) => Local::from(fit.trajectory.rms_mm).sup(&LEAST_RMS_MM),
            Self::Line(line) => line.scatter_mm,
        }
    }
}

pub fn lines(network: &Network<'_>, mut alignment: Alignment) -> (Motions, Alignment) {
    let through = |alignment: &Alignment| {
        let line = |station| Line::new(station, &alignment.series(station)).map(Motion::Line);
        Motions {
            of_stations: network
                .stations
                .raw
                .par_iter()
                .map(line)
                .collect::<Vec<_>>()
                .into(),
            common_breaks: Vec::new(),
        }
    };
    for _ in 0..LINE_TURNS {
        alignment = through(&alignment).align(network).or(alignment);
    }
    (through(&alignment), alignment)
}

/// Fits each station, aligns the solutions to those fits, and fits again.
pub fn trajectories(
    network: &Network<'_>,
    alignment: Alignment,
    watcher: &impl Watcher,
) -> Result<(Motions, Alignment), Error> {
    watcher.begin(Stage::Fitting, network.stations.len());
    let first = Motions::fit(network, &alignment, Vec::new(), watcher)?;
    let alignment = first
        .align(network)
        .or(alignment)
        .without(&first.datum_steps(network), network);
    watcher.begin(Stage::Refitting, network.stations.len());
    let second = Motions::fit(
        network,
        &alignment,
        first.find_common_breaks(network),
        watcher,
    )?;
    Ok((second, alignment))
}

/// A step that nothing explains, and that the alignment could have made, is no jump.
fn fit_without_slight_steps(
    station: &Station<'_>,
    samples: &[Sample],
    mut breaks: Vec<Break>,
) -> Result<Separation, NoFit> {
    let is_slight = |jump: &&Jump| {
        let mut sizes_mm = jump.offset_mm.iter().zip(STEP_OF_ALIGNMENT_MM);
        jump.cause == Cause::Unexplained
            && jump.velocity_change_mm_per_y.is_none()
            && sizes_mm.all(|(mm, most_mm)| mm.abs() < most_mm)
    };
    let fit = series::separate(samples, &breaks, &station.given_post_seismic)?;
    let listed = breaks.len();
    let slight = fit.trajectory.jumps.iter().filter(is_slight);
    breaks.extend(slight.map(|jump| Break {
        epoch: jump.epoch,
        kind: BreakKind::None,
        reason: "within the error of the alignment".into(),
    }));
    match breaks.len() == listed {
        true => Ok(fit),
        false => series::separate(samples, &breaks, &station.given_post_seismic),
    }
}

impl Motions {
    fn fit(
        network: &Network<'_>,
        alignment: &Alignment,
        common_breaks: Vec<Break>,
        watcher: &impl Watcher,
    ) -> Result<Self, Error> {
        let stations = network.stations.raw.par_iter().with_max_len(1);
        let motions = stations.map(|station| {
            let series = alignment.series(station);
            let samples = Vec::from_iter(series.iter().map(|seen| Sample {
                epoch: seen.epoch,
                mm: seen.mm.into(),
                // A free solution's errors are those of its datum.
                sigma_mm: None,
            }));
            let breaks = [&station.breaks[..], &common_breaks].concat();
            let motion = match fit_without_slight_steps(station, &samples, breaks) {
                Ok(fit) => Some(Motion::Fitted(Box::new(fit))),
                Err(_) => Line::new(station, &series).map(Motion::Line),
            };
            watcher.advance().map(|()| motion)
        });
        Ok(Self {
            of_stations: motions.collect::<Result<Vec<_>, _>>()?.into(),
            common_breaks,
        })
    }

    fn align(&self, network: &Network<'_>) -> Alignment {
        Alignment::new(network, |id, observation| {
            let (motion, epoch) = (self.of_stations[id].as_ref()?, observation.epoch());
            let is_outlier = motion.trajectory().is_some_and(|fit| fit.is_outlier(epoch));
            (!is_outlier).then(|| Target {
                mm: motion.position_mm(&network.stations[id], epoch),
                sigma_mm: motion.scatter_mm(),
            })
        })
    }

    /// The fits have taken these for jumps, and an alignment to them keeps them.
    fn datum_steps(&self, network: &Network<'_>) -> Vec<DatumStep> {
        let fitted =
            network
                .stations
                .iter()
                .zip(&self.of_stations)
                .filter_map(|(station, motion)| {
                    Some(Fitted {
                        position_m: station.origin_m,
                        data: Interval::between(
                            station.series.first()?.epoch(),
                            station.series.last()?.epoch(),
                        ),
                        steps: &motion.as_ref()?.trajectory()?.jumps,
                    })
                });
        breaks::datum_steps(&Vec::from_iter(fitted))
    }

    /// The changes of processing that have moved the whole network. Most of their steps are too
    /// small to be found one by one, and would be left in the velocities.
    fn find_common_breaks(&self, network: &Network<'_>) -> Vec<Break> {
        let mut changes: BTreeMap<GpsWeek, Break> = BTreeMap::new();
        for [old, new] in network.solutions.raw.array_windows() {
            let weeks = [old, new].map(|solution| solution.span.week());
            let frames = [old, new].map(|solution| solution.frame.as_deref());
            if let Some(reason) = change_of_processing(weeks, frames) {
                let (epoch, kind) = (new.span.start(), BreakKind::Position);
                changes.entry(epoch.week()).or_insert(Break {
                    epoch,
                    kind,
                    reason,
                });
            }
        }
        let mut breaks = Vec::from_iter(changes.into_values());
        breaks.retain(|change| self.did_many_jump(network, change.epoch));
        breaks
    }

    fn did_many_jump(&self, network: &Network<'_>, epoch: Epoch) -> bool {
        let (mut present, mut jumped) = (0, 0);
        for (station, motion) in network.stations.iter().zip(&self.of_stations) {
            let first_after = |epoch| station.series.partition_point(|seen| seen.epoch() < epoch);
            let next = first_after(epoch);
            if let Some(trajectory) = motion.as_ref().and_then(Motion::trajectory)
                && (1..station.series.len()).contains(&next)
            {
                present += 1;
                jumped += usize::from(
                    trajectory
                        .jumps
                        .iter()
                        .any(|jump| first_after(jump.epoch) == next),
                );
            }
        }
        jumped >= FEWEST_COMMON_JUMPS && jumped as f64 >= COMMON_JUMP_SHARE * f64::from(present)
    }
}
