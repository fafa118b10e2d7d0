//! How the stack fits the frame.

use crate::geodesy::{Helmert, NeuMm};
use crate::stack::diagnostics::{FrameFit, Note, NoteKind, ReferenceReport};
use crate::stack::network::ByStation;
use crate::stack::references::{Candidate, Comparison};

/// With fewer, a reference that has moved may not show.
const FEW_REFERENCES: usize = 5;
/// Horizontally and vertically. A frame that fits worse is too old, or lacks a file.
const POOR_RMS_MM: [f64; 2] = [10.0, 20.0];
const POOR_RMS_MM_PER_Y: [f64; 2] = [1.5, 3.0];

/// The stack minus the frame, in mm and in mm/y.
fn offsets(comparison: Comparison<'_>, candidate: &Candidate) -> [NeuMm; 2] {
    let position_m = comparison.network.stations[candidate.station].origin_m;
    comparison
        .misfits(candidate)
        .map(|misfit| NeuMm::from_offset(&misfit, &position_m))
}

pub fn frame_fit(comparison: Comparison<'_>, used: &[&Candidate]) -> Option<FrameFit> {
    let fit = comparison.plain_fit(used)?;
    let sigmas = fit.sigmas();
    let seven = |values: &[f64]| Helmert::from_array(std::array::from_fn(|k| values[k])).rounded();
    let rms = |part: usize| {
        NeuMm::rms(
            used.iter()
                .map(|candidate| offsets(comparison, candidate)[part]),
        )
    };
    Some(FrameFit {
        helmert: seven(fit.parameters.as_slice()),
        sigma: seven(sigmas.as_slice()),
        rates: seven(&fit.parameters.as_slice()[7..]),
        sigma_rates: seven(&sigmas.as_slice()[7..]),
        rms_mm: rms(0)?,
        rms_mm_per_y: rms(1)?,
    })
}

pub fn references(
    comparison: Comparison<'_>,
    candidates: &[Candidate],
    labels: &ByStation<String>,
) -> Vec<ReferenceReport> {
    let mut reports = Vec::new();
    for candidate in candidates {
        let own = &comparison.unknowns.stations[candidate.station];
        let segment = &own.segments[candidate.segment];
        let [offset_mm, offset_mm_per_y] = offsets(comparison, candidate);
        reports.push(ReferenceReport {
            station: labels[candidate.station].clone(),
            solution: own.windows[segment.window].number,
            used: candidate.refusal.is_none(),
            refused: candidate.refusal,
            offset_mm,
            offset_mm_per_y: segment.has_published_velocity().then_some(offset_mm_per_y),
        });
    }
    reports
}

pub fn weakness(
    fit: Option<&FrameFit>,
    used: usize,
    candidates: usize,
    has_velocities: bool,
) -> Option<Note> {
    let exceeds = |rms: NeuMm, [horizontal, vertical]: [f64; 2]| rms.exceeds(horizontal, vertical);
    let text = match fit {
        Some(fit) if exceeds(fit.rms_mm, POOR_RMS_MM) => {
            format!(
                "The reference stations' positions fit the frame poorly, with an RMS of {}.",
                fit.rms_mm
            )
        }
        Some(fit) if has_velocities && exceeds(fit.rms_mm_per_y, POOR_RMS_MM_PER_Y) => {
            format!(
                "The reference stations' velocities fit the frame poorly, with an RMS of {}/y.",
                fit.rms_mm_per_y
            )
        }
        _ if used < FEW_REFERENCES => {
            format!(
                "The datum rests on only {used} of the frame's {candidates} stations, so one that has moved may not show."
            )
        }
        _ => return None,
    };
    Some(Note {
        kind: NoteKind::WeakDatum,
        text,
    })
}
