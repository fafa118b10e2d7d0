//! A multi-year solution as SINEX.

use super::Release;
use crate::geodesy::{Interval, MM_PER_M, Xyz};
use crate::series::Decay;
use crate::sinex::{
    Constraints, Covariance, Discontinuity, Estimated, Metadata, Output, PostSeismicRow, Quantity,
    SiteId, SiteRecord, Statistics, Strength,
};
use crate::stack::diagnostics::StationReport;
use crate::stack::{Equipment, StationEstimate};

/// SINEX repeats a station's velocity for each solution number. As in the ITRF, the copies are
/// tied this firmly, and not exactly, so that the covariance can be inverted.
const TIE_M_PER_Y: f64 = 1e-6;

/// What [`Output`] borrows.
pub struct Sinex<'a> {
    release: &'a Release,
    metadata: Metadata,
    discontinuities: Vec<Vec<Discontinuity>>,
    stations: Vec<SiteRecord<Xyz>>,
    estimates: Vec<Estimated>,
    constraints: Option<Constraints>,
}

impl<'a> Sinex<'a> {
    pub fn new(release: &'a Release) -> Self {
        let mut sinex = Self {
            release,
            metadata: Metadata::default(),
            discontinuities: release.stations.iter().map(discontinuities).collect(),
            stations: Vec::new(),
            estimates: Vec::new(),
            constraints: release.constraint_weight.clone().map(|weight| Constraints {
                places: Vec::new(),
                apriori: Vec::new(),
                strength: Strength::Weight(weight),
            }),
        };
        for (report, station) in release
            .summary
            .diagnostics
            .stations
            .iter()
            .zip(&release.stations)
        {
            sinex.add_metadata(report, station);
            sinex.add_estimates(report, station);
        }
        sinex
    }

    fn add_metadata(&mut self, report: &StationReport, station: &StationEstimate) {
        self.metadata.sites.push(SiteId {
            site: station.site,
            domes: report.domes,
            description: report.description.clone(),
        });
        self.metadata
            .receivers
            .extend(history(station, |set| set.receiver.clone()));
        self.metadata
            .antennas
            .extend(history(station, |set| set.antenna.clone()));
        self.metadata
            .eccentricities
            .extend(history(station, |set| set.eccentricity));
        // A model has one row, and the newest calibration counts.
        for centre in station
            .equipment
            .iter()
            .rev()
            .filter_map(|(_, set)| set.phase_centre.as_ref())
        {
            if self
                .metadata
                .phase_centres
                .iter()
                .all(|known| known.antenna != centre.antenna)
            {
                self.metadata.phase_centres.push(centre.clone());
            }
        }
    }

    fn add_estimates(&mut self, report: &StationReport, station: &StationEstimate) {
        for (index, (solution, segment)) in
            report.solutions.iter().zip(&station.segments).enumerate()
        {
            let position = Estimated {
                station: self.stations.len(),
                quantity: Quantity::PositionM,
                epoch: solution.epoch,
                value: solution.xyz_m.into(),
                block: segment.position_block,
                tie_variance: 0.0,
            };
            self.stations.push(SiteRecord {
                site: station.site,
                solution: Some(solution.solution),
                span: Interval::between(solution.data_start, solution.data_end),
                value: position.value,
            });
            if let Some((constraints, targets)) = self.constraints.as_mut().zip(segment.held_to) {
                constraints
                    .places
                    .extend([self.estimates.len(), self.estimates.len() + 1]);
                constraints.apriori.extend(targets);
            }
            self.estimates.push(position);

            // The others are tied to the copy that is constrained, or else to the first.
            let sharing = station
                .segments
                .iter()
                .enumerate()
                .filter(|(_, other)| other.velocity_block == segment.velocity_block);
            let anchor = sharing
                .min_by_key(|(_, other)| other.held_to.is_none())
                .map(|(anchor, _)| anchor);
            self.estimates
                .extend(solution.any_velocity().map(|velocity| Estimated {
                    quantity: match solution.velocity {
                        Some(_) => Quantity::VelocityMPerY,
                        None => Quantity::AssumedVelocityMPerY,
                    },
                    value: velocity.xyz_m_per_y.into(),
                    block: segment.velocity_block,
                    tie_variance: if anchor == Some(index) {
                        0.0
                    } else {
                        TIE_M_PER_Y.powi(2)
                    },
                    ..position
                }));
        }
    }

    pub fn output(&self) -> Output<'_> {
        let summary = &self.release.summary;
        let diagnostics = &summary.diagnostics;
        let kind = if summary.simulated { "simulated " } else { "" };
        let frame = match summary.itrf.map(String::from) {
            Some(itrf) if itrf != summary.frame => format!("{} ({itrf})", summary.frame),
            _ => summary.frame.clone(),
        };
        let mut reference = vec![
            (
                "DESCRIPTION",
                format!("Multi-year stack of {kind}solutions"),
            ),
            (
                "OUTPUT",
                format!(
                    "GPS weeks {} to {}, release {}",
                    diagnostics.first_week, diagnostics.last_week, summary.name
                ),
            ),
            ("SOFTWARE", summary.software.clone()),
            ("INPUT", format!("{} solutions", diagnostics.weeks.len())),
            ("REFERENCE FRAME", frame),
        ];
        if !summary.has_post_seismic_terms() {
            reference.push(("OUTPUT", "Stations without post-seismic deformation".into()));
        }
        reference.extend(summary.about.sinex_contact());
        let statistics = diagnostics.statistics;
        Output {
            agency: summary.agency,
            created: summary.created,
            data: summary.data(),
            reference,
            comments: self.comments(),
            inputs: self
                .release
                .inputs
                .iter()
                .map(|(name, header)| (name.as_str(), header))
                .collect(),
            statistics: Statistics {
                observations: Some(statistics.observations as f64),
                unknowns: Some(statistics.unknowns as f64),
                degrees_of_freedom: Some(statistics.degrees_of_freedom as f64),
                phase_sigma_m: None,
                variance_factor: Some(statistics.variance_factor),
            },
            metadata: &self.metadata,
            stations: self.stations.clone(),
            estimates: self.estimates.clone(),
            discontinuities: &self.discontinuities,
            covariance_m2: Covariance::Full(&self.release.covariance),
            constraints: self.constraints.as_ref(),
        }
    }

    /// What someone who uses this file has to know.
    fn comments(&self) -> Vec<String> {
        let summary = &self.release.summary;
        let used = summary
            .diagnostics
            .references
            .iter()
            .filter(|station| station.used)
            .count();
        let mut comments = Vec::from_iter(summary.about.sinex_comments());
        comments.push(format!(
            "The datum is set by 14 minimum constraints on {used} stations of {}.",
            summary.frame
        ));
        comments.extend(self.constraints.as_ref().map(|_| {
            "Subtracting the weights of SOLUTION/MATRIX_APRIORI from the inverse covariance removes them. \
             Equal velocities of one station stay tied, to 0.001 mm/y."
                .to_owned()
        }));
        comments.push(match summary.classical {
            true => "The covariance is that of white noise, times the variance factor. It is several times too small.".into(),
            false => "Seasonal terms and outliers were removed. The covariance includes each station's coloured noise, \
                      as the fit of its own series gives it, and the frame's errors."
                .into(),
        });
        comments.push("A solution with under 2.5 years of data is carried to the epoch by an assumed velocity, whose \
             constraint code is 0. Any such are listed below.".into());
        if summary.has_post_seismic_terms() {
            comments.push("The positions and velocities hold only together with the post-seismic terms of the PSD file.".into());
        }
        comments.extend(
            summary
                .diagnostics
                .notes
                .iter()
                .map(|note| note.text.clone()),
        );
        comments
    }

    pub fn discontinuity_file(&self, output: &Output<'_>) -> String {
        let name = &self.release.summary.name;
        output.discontinuity_file(&format!(
            "The solution numbers of the multi-year solution {name}."
        ))
    }

    pub fn post_seismic_file(&self, output: &Output<'_>) -> String {
        let mut rows = Vec::new();
        for (report, station) in self
            .release
            .summary
            .diagnostics
            .stations
            .iter()
            .zip(&self.release.stations)
        {
            for term in &report.post_seismic {
                let axes = term
                    .amplitude_mm
                    .into_iter()
                    .enumerate()
                    .filter(|(_, mm)| *mm != 0.0);
                rows.extend(axes.map(|(axis, amplitude_mm)| PostSeismicRow {
                    site: station.site,
                    earthquake: term.earthquake,
                    is_logarithmic: matches!(term.decay, Decay::Logarithmic { .. }),
                    axis,
                    amplitude_m: amplitude_mm / MM_PER_M,
                    amplitude_sigma_m: term.sigma_mm[axis] / MM_PER_M,
                    relaxation_y: term.decay.relaxation_y(),
                    relaxation_sigma_y: term.relaxation_sigma_y,
                }));
            }
        }
        output.post_seismic_file(
            &rows,
            &format!(
                "Post-seismic terms, to be added to the multi-year solution {}.",
                self.release.summary.name
            ),
        )
    }
}

/// One record for each time in which a part of the equipment stayed the same.
fn history<T: PartialEq>(
    station: &StationEstimate,
    part: impl Fn(&Equipment) -> Option<T>,
) -> Vec<SiteRecord<T>> {
    let mut records: Vec<SiteRecord<T>> = Vec::new();
    for (span, equipment) in &station.equipment {
        match (part(equipment), records.last_mut()) {
            (None, _) => {}
            (Some(value), Some(last)) if last.value == value => last.span.end = span.end,
            (Some(value), _) => records.push(SiteRecord {
                site: station.site,
                solution: None,
                span: *span,
                value,
            }),
        }
    }
    records
}

/// The rows of its positions, and then those of its velocities.
fn discontinuities(station: &StationEstimate) -> Vec<Discontinuity> {
    let (mut positions, mut velocities) = (Vec::new(), Vec::new());
    let mut velocity_start = None;
    for window in &station.windows {
        let row = Discontinuity {
            site: station.site,
            is_velocity: false,
            number: window.number,
            span: window.span,
            cause: window
                .ending
                .as_ref()
                .map(|ending| ending.cause.to_string())
                .unwrap_or_default(),
        };
        if window
            .ending
            .as_ref()
            .is_none_or(|ending| ending.changes_velocity)
        {
            velocities.push(Discontinuity {
                is_velocity: true,
                number: velocities.len() as u32 + 1,
                span: Interval {
                    start: velocity_start,
                    end: window.span.end,
                },
                ..row.clone()
            });
            velocity_start = window.span.end;
        }
        positions.push(row);
    }
    [positions, velocities].concat()
}
