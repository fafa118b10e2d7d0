//! A station as the multi-year solution has it.

use super::layout::Site;
use crate::geodesy::{Epoch, MM_PER_M, MonumentName, NeuMm, Reach, Xyz};
use crate::product::multi_year::Summary;
use crate::series::{Jump, SAME_JUMP_S};
use crate::stack::diagnostics::StationReport;
use crate::stations::Monument;

#[derive(Clone, Copy)]
pub struct Stacked<'a> {
    pub summary: &'a Summary,
    pub report: &'a StationReport,
    /// The latest, in the frame of the site's series, and its error.
    pub velocity_mm_per_y: Option<([f64; 3], [f64; 3])>,
}

impl<'a> Stacked<'a> {
    pub fn find(
        site: Site<'a>,
        Monument {
            identity, history, ..
        }: Monument,
    ) -> Option<Self> {
        // The frame of the series is newer than the solution's until that has followed.
        let (summary, itrf) = (site.multi_year?, site.basis.itrf);
        let (origin_m, code) = (Xyz::from(history.origin_m), identity.code);
        let namesakes = summary
            .diagnostics
            .stations
            .iter()
            .filter(|report| report.code == code);
        let matches = namesakes.filter_map(|report| {
            let distance_m = (Xyz::from(report.solutions.first()?.xyz_m) - origin_m).norm();
            let [ours, theirs] =
                [identity.domes, report.domes].map(|domes| MonumentName { code, domes });
            let agreement = Reach::OVER_THE_YEARS.same_monument(ours, theirs, || distance_m)?;
            Some(((agreement, (distance_m * MM_PER_M) as i64), report))
        });
        let (_, report) = matches.min_by_key(|(mismatch, _)| *mismatch)?;

        let velocity_mm_per_y = report.latest()?.velocity.map(|velocity| {
            let change_m_per_y = summary
                .itrf
                .zip(itrf)
                .map(|(from, to)| from.velocity_change_m_per_y(to, &origin_m));
            let change =
                NeuMm::from_offset(&change_m_per_y.unwrap_or_default(), &origin_m).to_array();
            let own = velocity.mm_per_y.to_array();
            (
                [0, 1, 2].map(|axis| own[axis] + change[axis]),
                velocity.sigma_mm_per_y.to_array(),
            )
        });
        Some(Self {
            summary,
            report,
            velocity_mm_per_y,
        })
    }

    /// Whether it has a jump that the station's own fit found.
    pub fn has(&self, jump: &Jump) -> bool {
        let mut dates = self.report.jumps.iter().map(|own| own.date);
        dates.any(|date| Epoch::from_date(date).seconds_since(jump.epoch).abs() <= SAME_JUMP_S)
    }
}
