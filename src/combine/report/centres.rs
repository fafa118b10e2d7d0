//! How each centre fits the combination, and its outliers.

use super::{Results, significant};
use crate::combine::centre::{self, Centre, Status};
use crate::combine::diagnostics::{CentreReport, Outlier};
use crate::combine::explain::explain;
use crate::combine::fit::{self, Tie};
use crate::combine::index::{Row, SolutionId};
use crate::combine::settings::HelmertModel;
use crate::geodesy::{NeuMm, Xyz};

impl Results<'_> {
    pub(super) fn centre_reports(&self, large_offsets: &[Outlier]) -> Vec<CentreReport> {
        let centres = &self.adjustment.centres;
        let weight = |centre: &Centre| centre.mean_error_m(self.settings).powi(-2);
        let mean_weight = centres.iter().map(weight).sum::<f64>() / centres.len() as f64;

        let mut reports = Vec::new();
        for centre in centres {
            let shared = centre
                .kept()
                .filter(|&(_, station)| self.kept[station].len() > 1);
            let own_large = large_offsets
                .iter()
                .filter(|outlier| outlier.centre == centre.code());
            reports.push(CentreReport {
                code: centre.code(),
                stations: centre.stations().len(),
                reference_stations: centre.references.len(),
                helmert: centre.fit.helmert.rounded(),
                helmert_sigma: centre.fit.sigma().rounded(),
                scale_factor: significant(centre.scale),
                weight: significant(weight(centre) / mean_weight),
                rms_mm: NeuMm::rms(shared.map(|(row, _)| self.residual_mm(centre, row))),
                rejected: centre.rejected().len(),
                large_offsets: own_large.count(),
                dailies: centre.origin.dailies.clone(),
                notes: centre
                    .origin
                    .notes
                    .iter()
                    .map(ToString::to_string)
                    .collect(),
                note_kinds: centre
                    .origin
                    .notes
                    .iter()
                    .map(|note| note.kind().into())
                    .collect(),
            });
        }
        reports
    }

    pub(super) fn residual_mm(&self, centre: &Centre, row: Row) -> NeuMm {
        let station = centre.station(row);
        let residual_m = centre.offsets_m[row] - self.adjustment.combined.values[station];
        self.network.local_mm(station, &residual_m)
    }

    pub(super) fn rejected(&self) -> Vec<Outlier> {
        let rejections = self.adjustment.rejections.iter();
        rejections
            .map(|rejection| self.outlier(rejection.solution, &rejection.offset_m))
            .collect()
    }

    /// Both outlier tests scale with the week's own scatter. This count has a fixed yardstick.
    pub(super) fn large_offsets(&self) -> Vec<Outlier> {
        let mut outliers = Vec::new();
        for (id, centre) in self.adjustment.centres.iter_enumerated() {
            let positions_m = self.network.positions_m(centre.stations());
            let mut ties = Vec::new();
            for (position_m, residual_m) in positions_m
                .into_iter()
                .zip(centre.residuals_m(&self.adjustment.combined.values))
            {
                ties.push(Tie::unweighted(position_m, -residual_m));
            }
            let helmert = fit::least_absolute(&ties, HelmertModel::Seven);
            for (row, tie) in centre.stations().keys().zip(&ties) {
                let offset_m = tie.residual_m(helmert);
                if self
                    .settings
                    .is_large_offset(NeuMm::from_offset(&offset_m, &tie.position_m))
                {
                    outliers.push(self.outlier(SolutionId { centre: id, row }, &offset_m));
                }
            }
        }
        outliers
    }

    fn outlier(&self, solution: SolutionId, offset_m: &Xyz) -> Outlier {
        let centres = &self.adjustment.centres;
        let centre = &centres[solution.centre];
        let station = centre.station(solution.row);
        let (label, offset_mm) = (
            &self.network.stations[station].label,
            self.network.local_mm(station, offset_m),
        );
        let others = self.kept[station]
            .iter()
            .map(|other| other.centre)
            .filter(|&other| other != solution.centre);
        let is_among_them = centre.status[solution.row] == Status::Kept;
        Outlier {
            centre: centre.code(),
            station: label.clone(),
            offset_mm,
            explanation: explain(
                centre.code(),
                label,
                offset_mm,
                &centre::codes(centres, others),
                is_among_them,
            ),
        }
    }
}
