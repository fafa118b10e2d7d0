//! The stations of all the inputs as one list, and one solution for each centre at one epoch.

mod assemble;
mod breaks;
mod daily;
mod equipment;
mod identity;
mod positions;
mod reference;
mod site_blocks;
mod solution;
mod wrong_equipment;

use super::diagnostics::{Excluded, MetadataMismatch};
use super::finding::{Cause, Finding};
use super::free::FreeStation;
use super::index::{ByStation, Row, StationId};
use super::note::Note;
use super::settings::HelmertModel;
use super::{Input, fit};
use crate::frame::Reference;
use crate::geodesy::{CentreCode, Domes, Epoch, Interval, KnownAs, LongName, NeuMm, Xyz};
use crate::sinex::{PhaseCentre, Site};
pub use assemble::assemble;
pub use equipment::History;
pub use site_blocks::metadata;
pub use solution::{CentreSolution, Origin};

pub struct Network {
    pub epoch: Epoch,
    pub data: Interval,
    pub stations: ByStation<Station>,
    pub phase_centres: Vec<PhaseCentre>,
    pub excluded: Vec<Excluded>,
    pub mismatches: Vec<MetadataMismatch>,
    pub notes: Vec<Note>,
    pub findings: Vec<Finding>,
}

/// A monument, or one side of its break within the week.
#[derive(Clone, Debug)]
pub struct Station {
    pub label: String,
    pub site: Site,
    pub domes: Option<Domes>,
    pub long_name: Option<LongName>,
    pub part: u32,
    /// In the numbering of the frame and its discontinuity list.
    pub solution_number: u32,
    pub description: String,
    pub data: Interval,
    /// What every offset of this station is measured from.
    pub approximate_m: Xyz,
    pub in_frame: Option<Reference>,
    /// False where the settings say `not-reference`.
    pub may_be_reference: bool,
    pub velocity_m_per_y: Option<Xyz>,
    /// By each of its centres, and as it is published.
    pub stated_equipment: Vec<(CentreCode, History)>,
    pub equipment: History,
}

/// Where a station is to be brought by an alignment.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub offset_m: Xyz,
    /// Of X, Y and Z.
    pub variance_m2: Xyz,
}

/// One station of one input.
#[derive(Clone, Copy)]
struct Entry<'a> {
    input: &'a Input,
    input_index: usize,
    row: Row,
    station: &'a FreeStation,
}

/// All the entries that are one monument, and what it is called in the product.
struct Matched<'a> {
    label: String,
    site: Site,
    domes: Option<Domes>,
    long_name: Option<LongName>,
    /// Our code for it, and every long name that an input or the frame gives it.
    known_as: KnownAs,
    entries: Vec<Entry<'a>>,
}

impl Station {
    pub fn in_the_frame(&self) -> Option<Target> {
        self.in_frame.map(|frame| Target {
            offset_m: frame.position_m - self.approximate_m,
            variance_m2: frame.sigma_m.map(|sigma_m| sigma_m * sigma_m),
        })
    }

    /// The same, if the station may define the datum.
    pub fn as_reference(&self) -> Option<Target> {
        self.in_the_frame().filter(|_| self.may_be_reference)
    }

    /// Zero for a station that the frame lacks.
    pub fn frame_offset_m(&self) -> Xyz {
        self.in_the_frame()
            .map_or(Xyz::zeros(), |target| target.offset_m)
    }
}

impl Network {
    pub fn positions_m<'a>(&self, stations: impl IntoIterator<Item = &'a StationId>) -> Vec<Xyz> {
        stations
            .into_iter()
            .map(|&station| self.stations[station].approximate_m)
            .collect()
    }

    pub fn all_positions_m(&self) -> ByStation<Xyz> {
        self.stations
            .iter()
            .map(|station| station.approximate_m)
            .collect()
    }

    pub fn labels<'a>(&self, stations: impl IntoIterator<Item = &'a StationId>) -> Vec<String> {
        stations
            .into_iter()
            .map(|&station| self.stations[station].label.clone())
            .collect()
    }

    /// An offset at a station, as north, east and up.
    pub fn local_mm(&self, station: StationId, offset_m: &Xyz) -> NeuMm {
        NeuMm::from_offset(offset_m, &self.stations[station].approximate_m)
    }

    pub fn count_references<'a>(&self, stations: impl IntoIterator<Item = &'a StationId>) -> usize {
        stations
            .into_iter()
            .filter(|&&station| self.stations[station].as_reference().is_some())
            .count()
    }

    /// Says so if a fit on `references` is barely checked, or reaches far beyond them to `stations`.
    /// The stated errors are free of the datum, and show neither.
    pub fn weak_datum(
        &self,
        of: Vec<CentreCode>,
        references: &[StationId],
        stations: &[StationId],
        model: HelmertModel,
    ) -> Option<Finding> {
        /// With fewer, seven parameters leave too little by which to find a wrong one.
        const CHECKED_FROM: usize = 5;
        /// Inside a network the factor is below 1.
        const MOST_MAGNIFIED: f64 = 4.0;

        let (farthest, magnification) = fit::magnification(
            &self.positions_m(references),
            &self.positions_m(stations),
            model,
        )?;
        (references.len() < CHECKED_FROM || magnification > MOST_MAGNIFIED).then(|| Finding {
            centre: None,
            stations: self.labels([&stations[farthest]]),
            cause: Cause::WeakDatum {
                of,
                references: references.len(),
                magnification,
            },
        })
    }

    /// Records that a centre's solution of a station is not used.
    pub fn exclude(&mut self, centre: CentreCode, station: &str, reason: String) {
        let excluded = Excluded {
            centre,
            station: Some(station.into()),
            reason,
        };
        if !self.excluded.contains(&excluded) {
            self.excluded.push(excluded);
        }
    }
}

/// The shortest interval that holds all of these.
fn hull(intervals: impl Iterator<Item = Interval> + Clone) -> Interval {
    Interval {
        start: intervals
            .clone()
            .filter_map(|interval| interval.start)
            .min(),
        end: intervals.filter_map(|interval| interval.end).max(),
    }
}

/// The part of a span in which a break means that it has real data on both sides.
fn core_of(data: Interval) -> Option<(Epoch, Epoch)> {
    /// A solution with more of its span than this on each side of a break averages across it.
    const STRADDLE_SHARE: f64 = 0.1;
    let (start, end) = data.start.zip(data.end)?;
    let margin_s = (STRADDLE_SHARE * end.seconds_since(start) as f64) as i64;
    Some((start.plus_seconds(margin_s), end.plus_seconds(-margin_s)))
}
