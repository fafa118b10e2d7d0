//! Turns an adjustment into what operators and users read.

use super::adjustment::{Adjustment, differences_m};
use super::align::{Aligned, Status, kept_by_station};
use super::diagnostics::*;
use super::explain::explain;
use super::fit::{self, Tie};
use super::network::{Network, Station, metadata};
use super::note::Note;
use super::settings::{HelmertModel, Settings};
use super::{Combination, Error, disputes, errors, linalg};
use crate::geodesy::{Helmert, NeuMm, Xyz};
use crate::sinex::SiteRecord;

struct Week<'a> {
    network: &'a Network,
    centres: &'a [Aligned],
    adjustment: &'a Adjustment,
    /// By station: the centre and place of each solution that is not rejected.
    kept: Vec<Vec<(usize, usize)>>,
    settings: &'a Settings,
}

pub fn report(
    network: Network,
    centres: Vec<Aligned>,
    adjustment: Adjustment,
    settings: &Settings,
) -> Result<Combination, Error> {
    let sound = |k: usize| {
        adjustment.offsets_m[k].sum().is_finite()
            && linalg::block(&adjustment.covariance_m2, k).cholesky().is_some()
    };
    if let Some(station) = (0..network.stations.len()).find(|&station| !sound(station)) {
        return Err(Error::Singular(format!(
            "the combination at {}",
            network.stations[station].label
        )));
    }
    let kept = kept_by_station(&centres, network.stations.len());
    let week =
        Week { network: &network, centres: &centres, adjustment: &adjustment, kept, settings };
    let (to_frame, references) =
        week.to_frame().ok_or_else(|| Error::NoDatum("the combination".into()))?;
    let rejected = Vec::from_iter(
        adjustment
            .rejections
            .iter()
            .map(|&(centre, place, offset_m)| week.outlier(centre, place, &offset_m)),
    );
    let large_offsets = week.large_offsets();
    let notes = week.notes();
    let diagnostics = Diagnostics {
        statistics: week.statistics(),
        centres: week.centre_reports(&large_offsets),
        stations: week.station_reports(to_frame.helmert, &references),
        to_frame,
        rejected,
        large_offsets,
        excluded: network.excluded.clone(),
        metadata_mismatches: network.mismatches.clone(),
        notes: notes.iter().map(ToString::to_string).collect(),
        note_kinds: notes.iter().map(|note| note.kind().into()).collect(),
        warnings: Vec::new(),
    };
    let positions =
        network.stations.iter().zip(&adjustment.offsets_m).map(|(station, offset_m)| SiteRecord {
            site: station.site,
            solution: Some(station.solution_number),
            span: station.data,
            value: station.approximate_m + offset_m,
        });
    Ok(Combination {
        epoch: network.epoch,
        data: network.data,
        diagnostics,
        stations: positions.collect(),
        metadata: metadata(&network),
        covariance_m2: adjustment.covariance_m2,
        constraints: adjustment.constraints,
        repaired: centres
            .iter()
            .filter(|centre| centre.origin.repaired)
            .map(|centre| centre.origin.code)
            .collect(),
    })
}

impl Week<'_> {
    fn tie(&self, station: usize) -> Option<Tie> {
        let (frame_m, variance_m2) = self.network.stations[station].frame_offset()?;
        Some(Tie {
            position_m: self.network.stations[station].approximate_m,
            difference_m: frame_m - self.adjustment.offsets_m[station],
            variance_m2: variance_m2 + self.adjustment.errors_m2[station].diagonal(),
        })
    }

    /// The fit of the combination to the frame, and the stations in it. Under minimum constraints
    /// those are the datum's.
    fn to_frame(&self) -> Option<(FrameFit, Vec<usize>)> {
        let stations = &self.network.stations;
        let offered = match &self.adjustment.constraints {
            Some(constraints) => constraints.stations.clone(),
            None => Vec::from_iter(
                (0..stations.len()).filter(|&k| stations[k].reference_offset().is_some()),
            ),
        };
        let ties = Vec::from_iter(offered.iter().filter_map(|&station| self.tie(station)));
        let found = match self.adjustment.constraints {
            Some(_) => fit::whole(&ties, HelmertModel::Seven)
                .or_else(|| fit::whole(&ties, HelmertModel::Translation)),
            None => fit::screened(&ties, HelmertModel::Seven, self.settings),
        }?;
        let in_frame = stations.iter().filter(|station| station.in_frame.is_some()).count();
        Some((found.report(&ties, in_frame), linalg::pick(&offered, &found.used)))
    }

    fn outlier(&self, centre: usize, place: usize, offset_m: &Xyz) -> Outlier {
        let (code, station) =
            (self.centres[centre].origin.code, self.centres[centre].stations[place]);
        let Station { label, approximate_m, .. } = &self.network.stations[station];
        let others = Vec::from_iter(
            self.kept[station]
                .iter()
                .filter(|other| other.0 != centre)
                .map(|other| self.centres[other.0].origin.code),
        );
        let offset_mm = NeuMm::from_offset(offset_m, approximate_m);
        let among_them = self.centres[centre].status[place] == Status::Kept;
        Outlier {
            centre: code,
            station: label.clone(),
            offset_mm,
            explanation: explain(code, label, offset_mm, &others, among_them),
        }
    }

    /// Both outlier tests scale with the week's own scatter. This count has a fixed yardstick.
    fn large_offsets(&self) -> Vec<Outlier> {
        let mut outliers = Vec::new();
        for (index, centre) in self.centres.iter().enumerate() {
            let differences_m = differences_m(centre, &self.adjustment.offsets_m);
            let positions_m = self.network.positions_m(&centre.stations);
            let ties = Vec::from_iter(
                positions_m
                    .iter()
                    .zip(differences_m)
                    .map(|(&position_m, m)| Tie::unweighted(position_m, -m)),
            );
            let helmert = fit::least_absolute(&ties, HelmertModel::Seven);
            for (place, tie) in ties.iter().enumerate() {
                let offset_m = tie.residual_m(helmert);
                if NeuMm::from_offset(&offset_m, &tie.position_m)
                    .exceeds(self.settings.large_horizontal_mm, self.settings.large_vertical_mm)
                {
                    outliers.push(self.outlier(index, place, &offset_m));
                }
            }
        }
        outliers
    }

    fn residual_mm(&self, centre: &Aligned, place: usize) -> NeuMm {
        let station = centre.stations[place];
        let residual_m = centre.offsets_m[place] - self.adjustment.offsets_m[station];
        NeuMm::from_offset(&residual_m, &self.network.stations[station].approximate_m)
    }

    fn centre_reports(&self, large_offsets: &[Outlier]) -> Vec<CentreReport> {
        let weight = |centre: &Aligned| centre.mean_error_m(self.settings).powi(-2);
        let mean_weight = self.centres.iter().map(weight).sum::<f64>() / self.centres.len() as f64;
        let report = |centre: &Aligned| {
            let shared = centre.kept().filter(|&(_, station)| self.kept[station].len() > 1);
            CentreReport {
                code: centre.origin.code,
                stations: centre.stations.len(),
                reference_stations: centre.references.len(),
                helmert: centre.fit.helmert.rounded(),
                helmert_sigma: centre.fit.sigma().rounded(),
                scale_factor: significant(centre.scale),
                weight: significant(weight(centre) / mean_weight),
                rms_mm: NeuMm::rms(shared.map(|(place, _)| self.residual_mm(centre, place))),
                rejected: centre.stations.len() - centre.kept().count(),
                large_offsets: large_offsets
                    .iter()
                    .filter(|outlier| outlier.centre == centre.origin.code)
                    .count(),
                dailies: centre.origin.dailies.clone(),
                notes: centre.origin.notes.iter().map(ToString::to_string).collect(),
                note_kinds: centre.origin.notes.iter().map(|note| note.kind().into()).collect(),
            }
        };
        self.centres.iter().map(report).collect()
    }

    fn station_reports(&self, to_frame: Helmert, references: &[usize]) -> Vec<StationReport> {
        let mut solutions = vec![Vec::new(); self.kept.len()];
        for centre in self.centres {
            for (place, &station) in centre.stations.iter().enumerate() {
                let rejected = centre.status[place] == Status::Rejected;
                solutions[station].push(StationSolution {
                    centre: centre.origin.code,
                    residual_mm: self.residual_mm(centre, place),
                    rejected,
                });
            }
        }
        let errors_m = errors::stated_m(self.adjustment, self.centres, self.network);
        let report = |((index, station), solutions): ((usize, &Station), Vec<StationSolution>)| {
            let position_m = station.approximate_m + self.adjustment.offsets_m[index];
            let frame = self.tie(index).zip(station.in_frame).map(|(tie, frame)| FrameTie {
                reference: references.contains(&index),
                segment: frame.segment,
                residual_mm: NeuMm::from_offset(&tie.residual_m(to_frame), &position_m),
            });
            let check = match self.kept[index].len() {
                _ if self.adjustment.disputed[index] => Check::Disputed,
                1 => Check::One,
                2 => Check::TwoAgree,
                _ => Check::ThreeOrMore,
            };
            let parties = self.parties(index, &solutions);
            StationReport {
                station: station.label.clone(),
                code: station.site.code,
                domes: station.domes,
                long_name: station.long_name,
                part: station.part,
                solution_number: Some(station.solution_number),
                description: station.description.clone(),
                data: station.data,
                xyz_m: position_m.map(|m| (m * 1e6).round() / 1e6).into(),
                sigma_mm: disputes::widened(NeuMm::from_local_m(&errors_m[index]), &parties),
                check,
                likely_culprit: frame.as_ref().and_then(|frame| disputes::culprit(&parties, frame)),
                frame,
                equipment: station
                    .equipment
                    .at(station.data.middle().unwrap_or(self.network.epoch), &position_m),
                solutions,
            }
        };
        self.network.stations.iter().enumerate().zip(solutions).map(report).collect()
    }

    /// The solutions that are in dispute at a station, if any are.
    fn parties<'s>(
        &self,
        station: usize,
        solutions: &'s [StationSolution],
    ) -> Vec<&'s StationSolution> {
        let rivals = self.adjustment.rivals.iter().filter(|rivals| rivals.station == station);
        let rivals = Vec::from_iter(
            rivals
                .flat_map(|rivals| &rivals.centres)
                .map(|&centre| self.centres[centre].origin.code),
        );
        let is_party = |solution: &&StationSolution| {
            self.adjustment.disputed[station]
                && (!solution.rejected || rivals.contains(&solution.centre))
        };
        solutions.iter().filter(is_party).collect()
    }

    fn statistics(&self) -> Statistics {
        let counts = self
            .centres
            .iter()
            .map(|centre| centre.origin.counts)
            .reduce(|a, b| a.plus(b))
            .unwrap_or_default();
        let shared = 3 * (self.kept.iter().map(Vec::len).sum::<usize>() - self.kept.len());
        Statistics {
            station_solutions: self.centres.iter().map(|centre| centre.stations.len()).sum(),
            observations: counts.observations as u64,
            unknowns: ((counts.observations - counts.degrees_of_freedom) as u64)
                .saturating_sub(shared as u64),
            variance_factor: significant(self.adjustment.variance_factor),
            scatter_factor: self.adjustment.scatter_factor.map(significant),
            passes: self.adjustment.passes,
            networks: self.adjustment.groups.len(),
        }
    }

    fn notes(&self) -> Vec<Note> {
        let Adjustment { groups, rivals, notes, .. } = self.adjustment;
        let code = |centre: &usize| self.centres[*centre].origin.code;
        let mut notes = [self.network.notes.clone(), notes.clone()].concat();
        if groups.len() > 1 {
            let each = groups.iter().map(|group| group.centres.iter().map(code).collect());
            notes.push(Note::SeparateNetworks(each.collect()));
        }
        for rivals in rivals {
            let station = &self.network.stations[rivals.station];
            notes.push(Note::NoMajority {
                station: station.label.clone(),
                kept: self.kept[rivals.station].iter().map(|kept| code(&kept.0)).collect(),
                rejected: rivals.centres.iter().map(code).collect(),
                gap_mm: NeuMm::from_offset(&rivals.gap_m, &station.approximate_m),
            });
        }
        notes
    }
}

/// To nine digits, beyond which two machines need not agree.
fn significant(value: f64) -> f64 {
    format!("{value:.8e}").parse().unwrap_or(value)
}
