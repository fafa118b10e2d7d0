//! What a station's whole series shows: its changes, its trajectory and its centres' record.

use std::collections::{BTreeMap, BTreeSet};

use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

use super::rows::{Residual, StationRow};
use super::series::Dated;
use super::sighting::{Evidence, InFit, Sighting, When, size_mm};
use crate::breaks::{self, Change, Fitted};
use crate::geodesy::{
    CentreCode, DAY_S, Epoch, GpsWeek, Interval, MM_PER_M, NeuMm, Span, Xyz, local_axes,
};
use crate::series::{
    self, Break, BreakKind, Cause, Jump, Neu, PostSeismicTerm, Sample, Trajectory,
};

/// The weeks in which a jump is looked for, and those in a page's table. The fit never lags by more.
pub const RECENT_WEEKS: usize = 13;
/// A fit finds smaller steps, but as many of them are noise as are true.
const LEAST_NEWS_MM: f64 = 2.5;
/// A week so many times the residuals' RMS from the trajectory may be the start of a jump.
const SURPRISE_RMS: f64 = 3.5;

/// What the frame says of a station.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct OfFrame {
    pub discontinuities: Vec<Change>,
    pub post_seismic: Vec<PostSeismicTerm>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CentreRecord {
    pub code: CentreCode,
    pub weeks: usize,
    pub rejected: usize,
    /// Of its kept solutions.
    pub rms_mm: Option<NeuMm>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct History {
    /// The weeks that it was made from.
    pub first: GpsWeek,
    pub last: GpsWeek,
    /// The first week's position, from which north, east and up are counted.
    pub origin_m: [f64; 3],
    /// North, east and up there.
    pub axes: [[f64; 3]; 3],
    /// The frame's and those that the weeks state, in order of time.
    pub changes: Vec<Change>,
    pub trajectory: Option<Trajectory>,
    /// The time of each of its jumps, with that of the last position before it.
    last_before_jumps: BTreeMap<Epoch, Epoch>,
    /// The times of those of its fit's steps that are the datum's.
    datum_steps: BTreeSet<Epoch>,
    pub centres: Vec<CentreRecord>,
    /// What the fit was told by the operator and of the events, and by the frame.
    given: Vec<Break>,
    of_frame: OfFrame,
}

impl History {
    pub fn new(rows: &[Dated<StationRow>], given: Vec<Break>, of_frame: &OfFrame) -> Option<Self> {
        let (first, last) = (rows.first()?, rows.last()?);
        let mut changes = [of_frame.discontinuities.clone(), stated_changes(rows)].concat();
        changes.sort_by_key(|change| change.epoch);
        let mut history = Self {
            first: first.week,
            last: last.week,
            origin_m: first.row.xyz_m,
            axes: local_axes(&first.row.xyz_m.into()).transpose().into(),
            changes,
            trajectory: None,
            last_before_jumps: BTreeMap::new(),
            datum_steps: BTreeSet::new(),
            centres: centre_records(rows),
            given,
            of_frame: of_frame.clone(),
        };
        history.fit(rows);
        Some(history)
    }

    fn fit(&mut self, rows: &[Dated<StationRow>]) {
        let whole = rows.iter().filter(|dated| dated.row.is_whole());
        let samples = Vec::from_iter(whole.map(|dated| self.sample(&dated.row)));
        let epochs = Vec::from_iter(samples.iter().map(|sample| sample.epoch));
        let breaks = breaks::all(&self.given, &self.changes, &epochs);
        let Ok(mut trajectory) = series::fit(&samples, &breaks, &self.of_frame.post_seismic) else {
            return;
        };
        for jump in trajectory.jumps.iter_mut().chain(&mut trajectory.overruled) {
            jump.epoch = breaks::time_of_jump(jump.epoch, jump.first_week().start(), &breaks);
            let before = &epochs[..epochs.partition_point(|epoch| *epoch < jump.epoch)];
            self.last_before_jumps
                .extend(before.last().map(|last| (jump.epoch, *last)));
        }
        self.trajectory = Some(trajectory);
    }

    /// Whether a fit would now be told something else. That it has seen its own jumps is no news.
    pub fn is_outdated_by(&self, given: &[Break], of_frame: &OfFrame) -> bool {
        let matters = |known: &&Break| {
            known.kind != BreakKind::Seen || !self.last_before_jumps.contains_key(&known.epoch)
        };
        self.of_frame != *of_frame
            || self
                .given
                .iter()
                .filter(matters)
                .ne(given.iter().filter(matters))
    }

    pub fn sample(&self, row: &StationRow) -> Sample {
        Sample {
            epoch: row.epoch,
            mm: self.offset_mm(row),
            sigma_mm: Some(row.sigma_mm),
        }
    }

    pub(super) fn fitted(&self) -> Fitted<'_> {
        Fitted {
            position_m: self.origin_m.into(),
            data: Interval::between(self.first.middle(), self.last.middle()),
            steps: self.steps(),
        }
    }

    /// Unexplained steps at which it stood still stay in its model, but are no jumps.
    pub(super) fn mark_datum_steps(&mut self, stood_still: impl Fn(&Jump) -> bool) {
        let is_of_datum = |step: &&Jump| step.cause == Cause::Unexplained && stood_still(step);
        self.datum_steps = self
            .steps()
            .iter()
            .filter(is_of_datum)
            .map(|step| step.epoch)
            .collect();
    }

    /// The fit's jumps as evidence, in order of time.
    pub fn sightings(&self) -> Vec<Sighting> {
        let mut sightings = Vec::new();
        let overruled = Vec::from_iter(self.overruled_jumps());
        for (jumps, is_overruled) in [(self.jumps(), false), (overruled, true)] {
            sightings.extend(jumps.iter().map(|jump| Sighting {
                when: When {
                    after: self.last_before(jump),
                    at: jump.epoch,
                    before: jump.first_week().end(),
                },
                offset_mm: jump.offset_mm,
                evidence: Evidence::Fit(InFit {
                    cause: jump.cause.clone(),
                    is_overruled,
                    has_crept: !jump.post_seismic.is_empty(),
                }),
                is_news: jump.cause != Cause::Unexplained
                    || size_mm(jump.offset_mm) >= LEAST_NEWS_MM,
            }));
        }
        sightings.sort_by_key(|sighting| sighting.when.at);
        sightings
    }

    /// A fit may lag behind the weeks, and those behind the days.
    pub fn is_working_at(&self, epoch: Epoch) -> bool {
        let lag_s = RECENT_WEEKS as i64 * 7 * DAY_S;
        (self.first.middle()..self.last.end().plus_seconds(lag_s)).contains(&epoch)
    }

    /// The steps of its fit that are its own.
    pub fn jumps(&self) -> Vec<&Jump> {
        let steps = self.steps().iter();
        steps
            .filter(|step| !self.datum_steps.contains(&step.epoch))
            .collect()
    }

    pub fn datum_steps(&self) -> impl Iterator<Item = Epoch> {
        self.datum_steps.iter().copied()
    }

    pub(super) fn steps(&self) -> &[Jump] {
        self.trajectory
            .as_ref()
            .map_or(&[], |trajectory| &trajectory.jumps)
    }

    pub fn overruled_jumps(&self) -> &[Jump] {
        self.trajectory
            .as_ref()
            .map_or(&[], |trajectory| &trajectory.overruled)
    }

    pub fn last_before(&self, jump: &Jump) -> Epoch {
        *self
            .last_before_jumps
            .get(&jump.epoch)
            .unwrap_or(&jump.epoch)
    }

    pub fn is_surprised_by(&self, row: &StationRow) -> bool {
        let Some(trajectory) = &self.trajectory else {
            return false;
        };
        let residual_mm = trajectory.residual_mm(&self.sample(row));
        let mut axes = residual_mm.into_iter().zip(trajectory.rms_mm);
        axes.any(|(mm, rms_mm)| mm.abs() > SURPRISE_RMS * rms_mm.max(series::LEAST_SIGMA_MM))
    }

    /// North, east and up from the origin.
    pub fn offset_mm(&self, row: &StationRow) -> Neu {
        self.to_local_mm(&(Xyz::from(row.xyz_m) - Xyz::from(self.origin_m)))
    }

    pub fn to_local_mm(&self, vector_m: &Xyz) -> Neu {
        (Matrix3::from(self.axes).tr_mul(vector_m) * MM_PER_M).into()
    }
}

pub fn statements(rows: &[Dated<StationRow>]) -> impl Iterator<Item = breaks::Statement<'_>> {
    let whole = rows.iter().filter(|dated| dated.row.is_whole());
    whole.filter_map(|Dated { week, row }| {
        Some(row.statement(Span::Week(*week), row.stated.as_ref()?))
    })
}

pub fn stated_changes(rows: &[Dated<StationRow>]) -> Vec<Change> {
    let Some(first) = rows.first() else {
        return Vec::new();
    };
    let axes = local_axes(&first.row.xyz_m.into());
    breaks::stated_changes(&Vec::from_iter(statements(rows)), &axes)
}

fn centre_records(rows: &[Dated<StationRow>]) -> Vec<CentreRecord> {
    let mut by_centre: BTreeMap<CentreCode, Vec<&Residual>> = BTreeMap::new();
    for residual in rows.iter().flat_map(|dated| &dated.row.centres) {
        by_centre.entry(residual.centre).or_default().push(residual);
    }

    let mut records = Vec::new();
    for (code, residuals) in by_centre {
        let mut kept_mm = Vec::new();
        for residual in residuals.iter().filter(|residual| !residual.rejected) {
            let [north, east, up] = residual.mm;
            kept_mm.push(NeuMm { north, east, up });
        }
        records.push(CentreRecord {
            code,
            weeks: residuals.len(),
            rejected: residuals.len() - kept_mm.len(),
            rms_mm: NeuMm::rms(kept_mm),
        });
    }
    records
}
