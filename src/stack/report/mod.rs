//! From the solved unknowns to what is published.

mod datum;
mod notes;
mod one_epoch;
mod solutions;
mod stations;

use std::sync::Arc;

use nalgebra::DMatrix;

use self::one_epoch::AtOneEpoch;
use super::Equipment;
use super::align::{Alignment, Target};
use super::datum::Solved;
use super::diagnostics::{Diagnostics, Note, NoteKind};
use super::motion::{Motion, Motions};
use super::network::{ByStation, Local, Network, StationId};
use super::references::{self, Comparison};
use super::segments::Window;
use super::unknowns::{Segment, UnknownId, Unknowns};
use crate::adjust::Estimate;
use crate::geodesy::{Epoch, Interval, MM_PER_M, Xyz};
use crate::series::RELIABLE_YEARS;
use crate::sinex::Site;

pub struct Stack {
    pub diagnostics: Diagnostics,
    /// In the order of the diagnostics' stations.
    pub stations: Vec<StationEstimate>,
    /// In m and m/y.
    pub covariance: DMatrix<f64>,
    /// Of the minimum constraints, on the position and the velocity of each reference segment.
    /// `None` if one of those velocities is not published.
    pub constraint_weight: Option<DMatrix<f64>>,
}

/// What SINEX needs of a station, beside its diagnostics.
pub struct StationEstimate {
    pub site: Site,
    pub windows: Vec<Window>,
    /// In the order of the diagnostics' solutions.
    pub segments: Vec<SegmentEstimate>,
    /// Each with the data that were taken with it.
    pub equipment: Vec<(Interval, Arc<Equipment>)>,
}

pub struct SegmentEstimate {
    /// Which three rows of the covariance are the position's, and the velocity's.
    pub position_block: usize,
    pub velocity_block: usize,
    /// For a reference, the frame's position and velocity.
    pub held_to: Option<[Xyz; 2]>,
}

/// All that the reports are made from.
#[derive(Clone, Copy)]
struct Outcome<'a> {
    network: &'a Network<'a>,
    motions: &'a Motions,
    unknowns: &'a Unknowns,
    estimate: &'a Estimate<UnknownId>,
}

pub fn assemble(
    network: &Network<'_>,
    motions: &Motions,
    unknowns: &Unknowns,
    solved: Solved,
) -> Stack {
    let Solved {
        estimate,
        candidates,
        constraint_weight,
        statistics,
    } = solved;
    let outcome = Outcome {
        network,
        motions,
        unknowns,
        estimate: &estimate,
    };
    let comparison = Comparison {
        network,
        unknowns,
        estimate: &estimate,
    };
    let (alignment, used) = (outcome.alignment(), references::used(&candidates));
    let labels: ByStation<String> = network
        .stations
        .keys()
        .map(|id| outcome.label(id))
        .collect();
    let (weeks, outliers) = solutions::reports(outcome, &alignment, &labels);
    let report = |id| Some((id, stations::report(outcome, &alignment, id, &labels[id])?));
    let (ids, mut reports): (Vec<_>, Vec<_>) = network.stations.keys().filter_map(report).unzip();
    let references = datum::references(comparison, &candidates, &labels);
    let to_frame = datum::frame_fit(comparison, &used);
    let mut notes = outcome.notes(&labels);

    let published = AtOneEpoch::new(network, motions, unknowns, estimate);
    let carried_y = published.epoch.years_since(unknowns.epoch);
    let mut stations = Vec::new();
    for (id, report) in ids.into_iter().zip(&mut reports) {
        let own = &unknowns.stations[id];
        let solution =
            |segment: &Segment| published.report(segment, own.windows[segment.window].number);
        report.solutions = own.segments.iter().map(solution).collect();
        stations.push(stations::estimate(
            &network.stations[id],
            own,
            used.iter().find(|one| one.station == id),
            carried_y,
        ));
    }
    let has_velocities = used.iter().all(|candidate| {
        unknowns.stations[candidate.station].segments[candidate.segment].has_published_velocity()
    });
    notes.extend(notes::of_stations(&reports));
    notes.extend(datum::weakness(
        to_frame.as_ref(),
        used.len(),
        candidates.len(),
        has_velocities,
    ));
    let all_weeks = || weeks.iter().map(|solution| solution.week);
    let diagnostics = Diagnostics {
        epoch: published.epoch,
        datum_epoch: (has_velocities && carried_y != 0.0).then_some(unknowns.epoch),
        first_week: all_weeks().min().unwrap_or(unknowns.epoch.week()),
        last_week: all_weeks().max().unwrap_or(unknowns.epoch.week()),
        statistics,
        notes,
        to_frame: to_frame.filter(|_| has_velocities),
        references,
        stations: reports,
        weeks,
        outliers,
    };
    Stack {
        diagnostics,
        stations,
        constraint_weight: has_velocities
            .then(|| published.carry_weight(constraint_weight, unknowns.epoch)),
        covariance: published.estimate.covariance,
    }
}

impl Outcome<'_> {
    /// The code, with the point code where another station that is published has the same one.
    fn label(&self, id: StationId) -> String {
        let Site { code, point } = self.network.stations[id].site;
        let is_namesake = |other: StationId| {
            other != id
                && self.network.stations[other].site.code == code
                && !self.unknowns.stations[other].segments.is_empty()
        };
        match self.network.stations.keys().any(is_namesake) {
            true => format!("{code}_{point}"),
            false => code.to_string(),
        }
    }

    /// The one that holds at `epoch`, or else the nearest before it.
    fn segment_at(&self, id: StationId, epoch: Epoch) -> Option<&Segment> {
        let own = &self.unknowns.stations[id];
        let begun = own
            .segments
            .partition_point(|segment| own.windows[segment.window].span.start <= Some(epoch));
        own.segments.get(begun.saturating_sub(1))
    }

    /// On the segment's line.
    fn linear_m(&self, segment: &Segment, epoch: Epoch) -> Xyz {
        let values = &self.estimate.values;
        values[segment.position] + values[segment.velocity] * epoch.years_since(segment.epoch)
    }

    /// With waves and post-seismic terms.
    fn trajectory_mm(&self, id: StationId, epoch: Epoch) -> Option<Local> {
        let (station, segment) = (&self.network.stations[id], self.segment_at(id, epoch)?);
        let correction = |unknown: UnknownId| {
            self.estimate.values[unknown] - self.unknowns.all[unknown].approximate
        };
        let correction_m = correction(segment.position)
            + correction(segment.velocity) * epoch.years_since(segment.epoch);
        let motion = self.motions.of_stations[id].as_ref()?;
        Some(motion.position_mm(station, epoch) + station.to_local_mm(&correction_m))
    }

    /// From each solution to the finished stack.
    fn alignment(&self) -> Alignment {
        Alignment::new(self.network, |id, observation| {
            Some(Target {
                mm: self.trajectory_mm(id, observation.epoch())?,
                sigma_mm: self.motions.of_stations[id].as_ref()?.scatter_mm(),
            })
        })
    }

    /// Whether the stack knows a station's velocity far less well than its own series does.
    fn is_loose(&self, id: StationId) -> bool {
        /// The datum's error seldom doubles that of a station.
        const LOOSE_RATIO: f64 = 5.0;
        let own = self.motions.of_stations[id]
            .as_ref()
            .and_then(Motion::trajectory);
        let latest = self.unknowns.stations[id].segments.last();
        own.zip(latest).is_some_and(|(own, latest)| {
            let error_mm_per_y = MM_PER_M * self.estimate.variance(latest.velocity).trace().sqrt();
            latest.has_published_velocity()
                && error_mm_per_y > LOOSE_RATIO * Local::from(own.sigma_mm_per_y).norm()
        })
    }

    fn notes(&self, labels: &ByStation<String>) -> Vec<Note> {
        let mut notes = Vec::new();
        for common in &self.motions.common_breaks {
            notes.push(Note {
                kind: NoteKind::CommonBreak,
                text: format!(
                    "Many stations jumped on {} ({}), so all have a break there.",
                    common.epoch.date(),
                    common.reason
                ),
            });
        }
        let stations = &self.unknowns.stations;
        if !self.unknowns.has_any_velocity() {
            notes.push(Note {
                kind: NoteKind::NoVelocities,
                text: format!(
                    "No station has {RELIABLE_YEARS} years of data, so all velocities are assumed."
                ),
            });
        }
        let loose = Vec::from_iter(
            stations
                .keys()
                .filter(|&id| self.is_loose(id))
                .map(|id| labels[id].as_str()),
        );
        if !loose.is_empty() {
            notes.push(Note {
                kind: NoteKind::LooselyTied,
                text: format!(
                    "The velocities of {} have errors over five times those of their own series. The weeks tie them only \
                     loosely to the reference stations, as when the network is in separate parts; those are better stacked apart.",
                    loose.join(", ")
                ),
            });
        }
        let lost = stations
            .keys()
            .filter(|&id| stations[id].segments.is_empty());
        let lost = Vec::from_iter(lost.map(|id| labels[id].as_str())).join(", ");
        if !lost.is_empty() {
            notes.push(Note {
                kind: NoteKind::StationLost,
                text: format!("These stations have no usable position: {lost}."),
            });
        }
        notes
    }
}
