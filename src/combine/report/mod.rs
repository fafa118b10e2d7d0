//! Turns an adjustment into what operators and users read.

mod centres;
mod stations;

use rayon::prelude::*;

use super::adjustment::{Adjustment, MinimumConstraints};
use super::centre::{self, Centre};
use super::diagnostics::{Diagnostics, FrameFit, Statistics};
use super::fit::{self, Tie};
use super::free::Counts;
use super::index::{ByCentre, ByRow, ByStation, SolutionId, StationId};
use super::network::{Network, metadata};
use super::note::Note;
use super::settings::{HelmertModel, Settings};
use super::{Combination, Error};
use crate::adjust::linalg;
use crate::geodesy::Xyz;
use crate::sinex::Strength;
use crate::sinex::{Constraints, SiteRecord};

/// All that the report is made from.
struct Results<'a> {
    network: &'a Network,
    adjustment: &'a Adjustment,
    /// Each station's solutions that are not rejected.
    kept: ByStation<Vec<SolutionId>>,
    fitted_offsets_m: ByCentre<ByRow<Xyz>>,
    settings: &'a Settings,
}

pub fn report(
    network: &Network,
    adjustment: Adjustment,
    settings: &Settings,
) -> Result<Combination, Error> {
    let mut stations = Vec::new();
    for (id, station) in network.stations.iter_enumerated() {
        let offset_m = adjustment.combined.values[id];
        if !offset_m.sum().is_finite() || adjustment.combined.variance(id).cholesky().is_none() {
            return Err(Error::SingularResult {
                station: station.label.clone(),
            });
        }
        stations.push(SiteRecord {
            site: station.site,
            solution: Some(station.solution_number),
            span: station.data,
            value: station.approximate_m + offset_m,
        });
    }

    let kept = centre::kept_by_station(&adjustment.centres, network);
    let fitted = |centre| centres::fitted_offsets_m(centre, &adjustment.combined.values, network);
    let fitted_offsets_m: Vec<_> = adjustment.centres.raw.par_iter().map(fitted).collect();
    let diagnostics = Results {
        network,
        adjustment: &adjustment,
        kept,
        fitted_offsets_m: fitted_offsets_m.into(),
        settings,
    }
    .diagnostics()?;
    let repaired = adjustment
        .centres
        .iter()
        .filter(|centre| centre.origin.repaired);
    Ok(Combination {
        epoch: network.epoch,
        data: network.data,
        diagnostics,
        stations,
        metadata: metadata(network),
        repaired: repaired.map(Centre::code).collect(),
        covariance_m2: adjustment.combined.covariance,
        constraints: adjustment
            .constraints
            .map(|constraints| for_sinex(constraints, network)),
    })
}

fn for_sinex(constraints: MinimumConstraints, network: &Network) -> Constraints {
    let held = constraints.stations.iter().map(|&id| &network.stations[id]);
    Constraints {
        apriori: held
            .map(|station| station.approximate_m + station.frame_offset_m())
            .collect(),
        places: constraints.stations.into_iter().map(usize::from).collect(),
        strength: Strength::Covariance(constraints.covariance_m2),
    }
}

impl Results<'_> {
    fn diagnostics(&self) -> Result<Diagnostics, Error> {
        let no_datum =
            || Error::NoDatum(self.adjustment.centres.iter().map(Centre::code).collect());
        let (to_frame, references) = self.fit_to_frame().ok_or_else(no_datum)?;
        let large_offsets = self.large_offsets();
        let mut diagnostics = Diagnostics {
            statistics: self.statistics(),
            centres: self.centre_reports(&large_offsets),
            stations: self.station_reports(to_frame.helmert, &references),
            to_frame,
            rejected: self.rejected(),
            large_offsets,
            excluded: self.network.excluded.clone(),
            metadata_mismatches: self.network.mismatches.clone(),
            ..Diagnostics::default()
        };
        for note in self.notes() {
            diagnostics.add_note(note.kind(), &note);
        }
        Ok(diagnostics)
    }

    /// From the combination to the frame, if that has the station.
    fn tie(&self, station: StationId) -> Option<Tie> {
        let target = self.network.stations[station].in_the_frame()?;
        Some(Tie {
            position_m: self.network.stations[station].approximate_m,
            difference_m: target.offset_m - self.adjustment.combined.values[station],
            variance_m2: target.variance_m2 + self.adjustment.errors_m2[station].diagonal(),
        })
    }

    /// The fit, and the stations in it. Under minimum constraints those are the datum's.
    fn fit_to_frame(&self) -> Option<(FrameFit, Vec<StationId>)> {
        let stations = &self.network.stations;
        let offered = match &self.adjustment.constraints {
            Some(constraints) => constraints.stations.clone(),
            None => stations
                .keys()
                .filter(|&id| stations[id].as_reference().is_some())
                .collect(),
        };
        let ties: Vec<Tie> = offered
            .iter()
            .filter_map(|&station| self.tie(station))
            .collect();
        let found = match self.adjustment.constraints {
            Some(_) => fit::whole(&ties, HelmertModel::Seven)
                .or_else(|| fit::whole(&ties, HelmertModel::Translation)),
            None => fit::screened(&ties, HelmertModel::Seven, self.settings),
        }?;
        let in_frame = stations
            .iter()
            .filter(|station| station.in_frame.is_some())
            .count();
        Some((
            found.report(&ties, in_frame),
            linalg::pick(&offered, &found.used),
        ))
    }

    fn statistics(&self) -> Statistics {
        let centres = &self.adjustment.centres;
        let counts = centres
            .iter()
            .map(|centre| centre.origin.counts)
            .fold(Counts::default(), Counts::plus);
        let own_unknowns = (counts.observations - counts.degrees_of_freedom) as u64;
        let shared_unknowns = 3 * (self.kept.iter().map(Vec::len).sum::<usize>() - self.kept.len());
        Statistics {
            station_solutions: centres.iter().map(|centre| centre.stations().len()).sum(),
            observations: counts.observations as u64,
            unknowns: own_unknowns.saturating_sub(shared_unknowns as u64),
            variance_factor: significant(self.adjustment.variance_factor),
            scatter_factor: self.adjustment.scatter_factor.map(significant),
            passes: self.adjustment.passes,
            networks: self.adjustment.groups.len(),
        }
    }

    fn notes(&self) -> Vec<Note> {
        let Adjustment {
            centres,
            groups,
            disputes,
            notes,
            ..
        } = self.adjustment;
        let mut notes = [self.network.notes.clone(), notes.clone()].concat();
        if groups.len() > 1 {
            notes.push(Note::SeparateNetworks(
                groups.iter().map(|group| group.codes(centres)).collect(),
            ));
        }
        for split in &disputes.splits {
            notes.push(Note::NoMajority {
                station: self.network.stations[split.station].label.clone(),
                kept: centre::codes(centres, self.kept[split.station].iter().map(|id| id.centre)),
                rejected: centre::codes(centres, split.rejected.iter().copied()),
                gap_mm: self.network.local_mm(split.station, &split.gap_m),
            });
        }
        notes
    }
}

/// To nine digits, beyond which two machines need not agree.
fn significant(value: f64) -> f64 {
    format!("{value:.8e}").parse().unwrap_or(value)
}
