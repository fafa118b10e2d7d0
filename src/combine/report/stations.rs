//! Each station's position, its errors, and how well it is checked.

use typed_index_collections::ti_vec;

use super::Results;
use crate::combine::centre::{self, Status};
use crate::combine::diagnostics::{Check, FrameTie, StationReport, StationSolution};
use crate::combine::index::{ByStation, StationId};
use crate::combine::{disputes, stated_errors};
use crate::geodesy::{Helmert, NeuMm};

impl Results<'_> {
    pub(super) fn station_reports(
        &self,
        to_frame: Helmert,
        references: &[StationId],
    ) -> Vec<StationReport> {
        let errors_m = stated_errors::stated_m(self.adjustment, self.network);
        let mut reports = Vec::new();
        for (id, solutions) in self.solutions().into_iter_enumerated() {
            let station = &self.network.stations[id];
            let position_m = station.approximate_m + self.adjustment.combined.values[id];
            let frame = self
                .tie(id)
                .zip(station.in_frame)
                .map(|(tie, frame)| FrameTie {
                    reference: references.contains(&id),
                    segment: frame.segment,
                    residual_mm: NeuMm::from_offset(&tie.residual_m(to_frame), &position_m),
                });
            let parties = self.parties(id, &solutions);
            let middle = station.data.middle().unwrap_or(self.network.epoch);
            reports.push(StationReport {
                station: station.label.clone(),
                code: station.site.code,
                domes: station.domes,
                long_name: station.long_name,
                part: station.part,
                solution_number: Some(station.solution_number),
                description: station.description.clone(),
                data: station.data,
                xyz_m: position_m.map(to_micrometres).into(),
                sigma_mm: disputes::widened(NeuMm::from_local_m(&errors_m[id]), &parties),
                check: self.check(id),
                likely_culprit: frame
                    .as_ref()
                    .and_then(|frame| disputes::culprit(&parties, frame)),
                frame,
                equipment: station.equipment.at(middle, &position_m),
                solutions,
            });
        }
        reports
    }

    fn solutions(&self) -> ByStation<Vec<StationSolution>> {
        let mut solutions: ByStation<Vec<_>> = ti_vec![Vec::new(); self.kept.len()];
        for centre in &self.adjustment.centres {
            for (row, &station) in centre.stations().iter_enumerated() {
                solutions[station].push(StationSolution {
                    centre: centre.code(),
                    residual_mm: self.residual_mm(centre, row),
                    rejected: centre.status[row] == Status::Rejected,
                });
            }
        }
        solutions
    }

    fn check(&self, station: StationId) -> Check {
        match self.kept[station].len() {
            _ if self.adjustment.disputes.is_disputed[station] => Check::Disputed,
            1 => Check::One,
            2 => Check::TwoAgree,
            _ => Check::ThreeOrMore,
        }
    }

    /// The solutions that are in dispute at a station, if any are.
    fn parties<'s>(
        &self,
        station: StationId,
        solutions: &'s [StationSolution],
    ) -> Vec<&'s StationSolution> {
        let disputes = &self.adjustment.disputes;
        if !disputes.is_disputed[station] {
            return Vec::new();
        }
        let splits = disputes
            .splits
            .iter()
            .filter(|split| split.station == station);
        let other_side = centre::codes(
            &self.adjustment.centres,
            splits.flat_map(|split| split.rejected.clone()),
        );
        solutions
            .iter()
            .filter(|one| !one.rejected || other_side.contains(&one.centre))
            .collect()
    }
}

fn to_micrometres(length_m: f64) -> f64 {
    (length_m * 1e6).round() / 1e6
}
