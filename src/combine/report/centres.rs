//! How each centre fits the combination, and its outliers.

use super::{Results, significant};
use crate::combine::centre::{self, Centre, Status};
use crate::combine::diagnostics::{CentreReport, Outlier};
use crate::combine::explain::explain;
use crate::combine::fit::{self, Tie};
use crate::combine::index::{ByRow, ByStation, Row, SolutionId};
use crate::combine::network::Network;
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
                reference_stations: centre.references,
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
        for (centre, offsets_m) in self.fitted_offsets_m.iter_enumerated() {
            for (row, offset_m) in offsets_m.iter_enumerated() {
                let station = self.adjustment.centres[centre].station(row);
                let offset_mm = self.network.local_mm(station, offset_m);
                if self.settings.is_large_offset(offset_mm) {
                    outliers.push(self.outlier(SolutionId { centre, row }, offset_m));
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
        let fitted_m = self.fitted_offsets_m[solution.centre][solution.row];
        let is_among_them = centre.status[solution.row] == Status::Kept;
        Outlier {
            centre: centre.code(),
            station: label.clone(),
            offset_mm,
            fitted_offset_mm: Some(self.network.local_mm(station, &fitted_m)),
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

/// A centre's positions minus the combined ones, after a robust fit of the one to the other.
pub(super) fn fitted_offsets_m(
    centre: &Centre,
    combined_m: &ByStation<Xyz>,
    network: &Network,
) -> ByRow<Xyz> {
    let positions_m = network.positions_m(centre.stations()).into_iter();
    let pairs = positions_m.zip(centre.residuals_m(combined_m));
    let ties = Vec::from_iter(pairs.map(|(position_m, m)| Tie::unweighted(position_m, -m)));
    let helmert = fit::least_absolute(&ties, HelmertModel::Seven);
    ties.iter().map(|tie| tie.residual_m(helmert)).collect()
}
