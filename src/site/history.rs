//! What a station's whole series shows: its events, its trajectory and its centres' record.

use std::collections::BTreeMap;

use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

use super::knowledge::StationKnowledge;
use super::rows::{Dated, Residual, StationRow};
use crate::geodesy::{CentreCode, GpsWeek, MM_PER_M, NeuMm, Xyz, local_axes};
use crate::series::{self, Break, BreakKind, Jump, Sample, Trajectory, antenna_models_in};

/// A week so many times the residuals' RMS from the trajectory may be the start of a jump.
const SURPRISE_RMS: f64 = 3.5;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum EventKind {
    Antenna,
    Eccentricity,
    Receiver,
    Discontinuity,
    AntennaModels,
    /// A change of frame that the series was transformed across.
    Frame,
    /// One that it could not be, since an ITRF version is unknown.
    UnknownFrame,
    /// A step of the fit at none of the others. It is only a mark in plots.
    Jump,
}

impl EventKind {
    /// What the fit makes of it.
    fn break_kind(self) -> Option<BreakKind> {
        match self {
            Self::Discontinuity | Self::UnknownFrame => Some(BreakKind::Position),
            Self::Antenna | Self::Eccentricity | Self::AntennaModels | Self::Frame => {
                Some(BreakKind::Candidate)
            }
            Self::Receiver | Self::Jump => None,
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Antenna => "Antenna",
            Self::Eccentricity => "Eccentricity",
            Self::Receiver => "Receiver",
            Self::Discontinuity => "Discontinuity",
            Self::AntennaModels => "Antenna models",
            Self::Frame => "Frame",
            Self::UnknownFrame => "Frame, not transformed",
            Self::Jump => "Jump",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    /// The first week after it.
    pub week: GpsWeek,
    pub kind: EventKind,
    pub text: String,
}

impl Event {
    fn as_break(&self) -> Option<Break> {
        let reason = format!("{}: {}", self.kind.title(), self.text);
        Some(Break {
            epoch: self.week.start(),
            kind: self.kind.break_kind()?,
            reason,
        })
    }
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
    pub events: Vec<Event>,
    pub trajectory: Option<Trajectory>,
    pub centres: Vec<CentreRecord>,
    /// The checksum of what the fit was told from outside.
    pub knowledge: u32,
}

impl History {
    pub fn new(rows: &[Dated<StationRow>], known: &StationKnowledge) -> Option<Self> {
        let (first, last) = (rows.first()?, rows.last()?);
        let mut history = Self {
            first: first.week,
            last: last.week,
            origin_m: first.row.xyz_m,
            axes: local_axes(&first.row.xyz_m.into()).transpose().into(),
            events: events(rows),
            trajectory: None,
            centres: centre_records(rows),
            knowledge: known.checksum(),
        };
        let samples: Vec<_> = rows
            .iter()
            .map(|dated| history.sample(&dated.row))
            .collect();
        let breaks = history.breaks(known);
        history.trajectory = series::fit(&samples, &breaks, &known.post_seismic).ok();
        Some(history)
    }

    fn breaks(&self, known: &StationKnowledge) -> Vec<Break> {
        let mut breaks = known.operator_breaks.clone();
        for listed in &known.frame_breaks {
            // The weeks' own solution numbers show on which side of a break its week lies.
            let is_same = |event: &&Event| {
                event.kind == EventKind::Discontinuity
                    && event.week.0.abs_diff(listed.epoch.week().0) <= 1
            };
            let epoch = self
                .events
                .iter()
                .find(is_same)
                .map_or(listed.epoch, |event| event.week.start());
            breaks.push(Break {
                epoch,
                ..listed.clone()
            });
        }
        breaks.extend(self.events.iter().filter_map(Event::as_break));
        breaks
    }

    pub fn sample(&self, row: &StationRow) -> Sample {
        Sample {
            epoch: row.epoch,
            mm: self.offset_mm(row),
            sigma_mm: Some(row.sigma_mm),
        }
    }

    pub fn jumps(&self) -> &[Jump] {
        self.trajectory
            .as_ref()
            .map_or(&[], |trajectory| &trajectory.jumps)
    }

    pub fn overruled_jumps(&self) -> &[Jump] {
        self.trajectory
            .as_ref()
            .map_or(&[], |trajectory| &trajectory.overruled)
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
    pub fn offset_mm(&self, row: &StationRow) -> [f64; 3] {
        self.to_local_mm(&(Xyz::from(row.xyz_m) - Xyz::from(self.origin_m)))
    }

    pub fn to_local_mm(&self, vector_m: &Xyz) -> [f64; 3] {
        (Matrix3::from(self.axes).tr_mul(vector_m) * MM_PER_M).into()
    }
}

/// Those of the antenna, the eccentricity and the receiver, each with the time of its first row.
pub fn equipment_changes<'a, Time: Copy>(
    rows: impl Iterator<Item = (Time, &'a StationRow)> + Clone,
) -> Vec<(Time, EventKind, String)> {
    let mut found = Vec::new();
    for Change { time, old, new } in changes(rows.clone(), |row| row.antenna.as_deref()) {
        found.push((time, EventKind::Antenna, format!("{old} → {new}")));
    }
    for Change { time, old, new } in changes(rows.clone(), |row| row.eccentricity_mm) {
        let show = |[north, east, up]: [f64; 3]| format!("{north} / {east} / {up}");
        let text = format!("{} → {} mm", show(old), show(new));
        found.push((time, EventKind::Eccentricity, text));
    }
    for Change { time, old, new } in changes(rows, |row| row.receiver.as_deref()) {
        found.push((time, EventKind::Receiver, format!("{old} → {new}")));
    }
    found
}

/// In order of time.
pub fn events(rows: &[Dated<StationRow>]) -> Vec<Event> {
    let mut events = Vec::new();
    let mut add = |week, kind, text| events.push(Event { week, kind, text });
    let weeks = || rows.iter().map(|dated| (dated.week, &dated.row));
    for (week, kind, text) in equipment_changes(weeks()) {
        add(week, kind, text);
    }
    for Change {
        time: week,
        old,
        new,
    } in changes(weeks(), |row| Some((&row.frame, row.segment?)))
    {
        let ((old_frame, old_segment), (frame, segment)) = (old, new);
        // Each frame numbers the segments in its own way.
        if old_frame == frame {
            add(
                week,
                EventKind::Discontinuity,
                format!("{frame}, solution {old_segment} → {segment}"),
            );
        }
    }
    for Change {
        time: week,
        old,
        new,
    } in changes(weeks(), |row| Some((&row.frame, row.common)))
    {
        let ((old_frame, was_common), (frame, common)) = (old, new);
        let kind = if was_common && common {
            EventKind::Frame
        } else {
            EventKind::UnknownFrame
        };
        add(week, kind, format!("{old_frame} → {frame}"));
    }
    for [before, after] in rows.array_windows() {
        let models = antenna_models_in(after.week);
        if let Some(name) = models.filter(|_| models != antenna_models_in(before.week)) {
            add(
                after.week,
                EventKind::AntennaModels,
                format!("The IGS and the EPN changed to {name}"),
            );
        }
    }
    events.sort_by_key(|event| event.week);
    events
}

struct Change<Time, T> {
    time: Time,
    old: T,
    new: T,
}

/// Each row in which a value differs from the last one known.
fn changes<'a, Time, T: Copy + PartialEq>(
    rows: impl Iterator<Item = (Time, &'a StationRow)>,
    value: impl Fn(&'a StationRow) -> Option<T>,
) -> Vec<Change<Time, T>> {
    let mut changes = Vec::new();
    let mut known = None;
    for (time, row) in rows {
        let Some(new) = value(row) else { continue };
        if let Some(old) = known.replace(new)
            && old != new
        {
            changes.push(Change { time, old, new });
        }
    }
    changes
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
