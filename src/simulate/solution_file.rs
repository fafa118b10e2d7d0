//! One solution as a SINEX file, in any of the forms that centres deliver.

use std::collections::BTreeSet;

use faer::Mat;

use super::Form;
use super::constrain::{Constrained, Free, constrain};
use super::station::Station;
use super::text::{Header, Parameter, SinexText, Triangle, site_prefix};
use crate::geodesy::{DAY_S, Epoch, MM_PER_M};

const ANTENNA_HEIGHT_M: f64 = 0.05;
const PHASE_SIGMA_M: f64 = 0.001;
const SAMPLING_S: i64 = 30;
const OBSERVATIONS_PER_STATION_DAY: usize = 8000;
/// Ambiguities and troposphere, which were eliminated before the file was written.
const HIDDEN_UNKNOWNS_PER_STATION_DAY: usize = 120;

pub struct SolutionFile<'a> {
    pub agency: &'a str,
    pub form: Form,
    pub variance_factor: f64,
    pub created: Epoch,
    pub start: Epoch,
    pub days: usize,
    pub stations: Vec<&'a Station>,
    /// Of each station's stated antenna height.
    pub height_errors_mm: Vec<f64>,
    pub free: Free<'a>,
}

impl SolutionFile<'_> {
    pub fn text(&self) -> String {
        let solved = constrain(&self.free, self.form);
        let mut text = SinexText::new(&Header {
            agency: self.agency,
            created: self.created,
            start: self.start,
            end: self.end(),
            parameters: self.size(),
            constraint: self.constraint_code(),
        });
        text.reference(&[
            (
                "DESCRIPTION",
                &format!("Simulated solution, not a product of {}", self.agency),
            ),
            ("SOFTWARE", "epncomb simulate"),
        ]);
        if self.form != Form::NoStatistics {
            self.statistics(&mut text);
        }
        self.sites(&mut text);
        self.vectors(&mut text, &solved);
        self.matrices(&mut text, &solved);
        text.finish()
    }

    fn size(&self) -> usize {
        3 * self.stations.len()
    }

    fn end(&self) -> Epoch {
        self.start
            .plus_seconds(self.days as i64 * DAY_S - SAMPLING_S)
    }

    fn middle(&self) -> String {
        self.start
            .plus_seconds(self.days as i64 * DAY_S / 2)
            .to_sinex()
    }

    fn constraint_code(&self) -> u8 {
        match self.form {
            Form::Tight | Form::Info => 0,
            Form::Minimum | Form::MinimumTight | Form::Neq | Form::SigmasOnly => 1,
            Form::Loose | Form::UpperCorr | Form::NoStatistics => 2,
        }
    }

    fn statistics(&self, text: &mut SinexText) {
        let station_days = self.stations.len() * self.days;
        let observations = station_days * OBSERVATIONS_PER_STATION_DAY;
        let unknowns = station_days * HIDDEN_UNKNOWNS_PER_STATION_DAY + self.size();
        let freedom = observations - unknowns;
        let fit = if self.form == Form::Neq {
            let Free {
                position_m,
                apriori_m,
                ..
            } = &self.free;
            let right = self.free.right_hand_side();
            let explained: f64 = (0..self.size())
                .map(|k| (position_m[k] - apriori_m[k]) * right[k])
                .sum();
            let squares = (freedom as f64 + explained) * PHASE_SIGMA_M.powi(2);
            ("WEIGHTED SQUARE SUM OF O-C", format!("{squares:.12}"))
        } else {
            ("VARIANCE FACTOR", format!("{:.12}", self.variance_factor))
        };
        let entries = [
            ("NUMBER OF OBSERVATIONS", observations.to_string()),
            ("NUMBER OF UNKNOWNS", unknowns.to_string()),
            ("NUMBER OF DEGREES OF FREEDOM", freedom.to_string()),
            ("PHASE MEASUREMENTS SIGMA", format!("{PHASE_SIGMA_M:.5}")),
            ("SAMPLING INTERVAL (SECONDS)", SAMPLING_S.to_string()),
            fit,
        ];
        text.block(
            "SOLUTION/STATISTICS",
            entries.map(|(key, value)| format!("{key:<30} {value:>22}")),
        );
    }

    fn sites(&self, text: &mut SinexText) {
        let week = self.start.week();
        let lines = |rest: &dyn Fn(&Station) -> String| -> Vec<String> {
            let prefix = |s: &Station| site_prefix(s, s.segment(week), self.start, self.end());
            self.stations
                .iter()
                .map(|s| format!("{} {}", prefix(s), rest(s)))
                .collect()
        };
        text.site_ids(self.stations.iter().copied());
        text.block(
            "SITE/RECEIVER",
            lines(&|s| format!("{:<20} ----- -----------", s.receiver())),
        );
        text.block(
            "SITE/ANTENNA",
            lines(&|s| format!("{} -----", s.antenna(week))),
        );
        let antennas: BTreeSet<_> = self.stations.iter().map(|s| s.antenna(week)).collect();
        let offsets = "0.0900 0.0000 0.0000 0.1200 0.0000 0.0000 SIMULATED";
        text.block(
            "SITE/GPS_PHASE_CENTER",
            antennas.iter().map(|a| format!("{a} ----- {offsets}")),
        );
        let starts = lines(&|_| "UNE".into()).into_iter();
        let eccentricities = starts.zip(&self.height_errors_mm).map(|(start, error_mm)| {
            format!(
                "{start} {:8.4}   0.0000   0.0000",
                ANTENNA_HEIGHT_M + error_mm / MM_PER_M
            )
        });
        text.block("SITE/ECCENTRICITY", eccentricities);
        text.block("SOLUTION/EPOCHS", lines(&|_| self.middle()));
    }

    /// The row of the solution that each row of the a priori blocks holds.
    fn apriori_row(&self, row: usize) -> usize {
        match self.form {
            Form::NoStatistics => 3 * (self.stations.len() - 1 - row / 3) + row % 3,
            _ => row,
        }
    }

    fn vectors(&self, text: &mut SinexText, solved: &Constrained) {
        let epoch = self.middle();
        let parameter = |row: usize, value: f64, sigma: Option<f64>| Parameter {
            kind: ["STAX", "STAY", "STAZ"][row % 3],
            station: self.stations[row / 3],
            segment: self.stations[row / 3].segment(self.start.week()),
            epoch: &epoch,
            constraint: match self.free.fiducials.contains(&(row / 3)) {
                true => self.constraint_code(),
                false => 2,
            },
            value,
            sigma,
        };
        let estimate = |k| {
            parameter(
                k,
                solved.estimate_m[k],
                Some(solved.covariance[(k, k)].sqrt()),
            )
        };
        text.parameters("SOLUTION/ESTIMATE", (0..self.size()).map(estimate));

        let apriori_sigma = |k: usize| match self.form {
            // Bernese shows minimum constraints only in the matrix.
            Form::Minimum | Form::MinimumTight | Form::Neq => 0.0,
            Form::SigmasOnly | Form::Info => solved.apriori_covariance[(k, k)].sqrt(),
            // It leaves the variance factor out of this column, but not out of the matrix.
            _ => (solved.apriori_covariance[(k, k)] / self.variance_factor).sqrt(),
        };
        let apriori = |k| parameter(k, self.free.apriori_m[k], Some(apriori_sigma(k)));
        let rows = (0..self.size()).map(|row| self.apriori_row(row));
        text.parameters("SOLUTION/APRIORI", rows.map(apriori));

        if self.form == Form::Neq {
            let right = self.free.right_hand_side() * PHASE_SIGMA_M.powi(2);
            let rows = (0..self.size()).map(|k| parameter(k, right[k], None));
            text.parameters("SOLUTION/NORMAL_EQUATION_VECTOR", rows);
        }
    }

    fn matrices(&self, text: &mut SinexText, solved: &Constrained) {
        let size = self.size();
        let mut lower = |title: &str, element: &dyn Fn(usize, usize) -> f64| {
            text.matrix(&format!("SOLUTION/{title}"), Triangle::Lower, size, element);
        };
        match self.form {
            Form::Neq => lower("NORMAL_EQUATION_MATRIX L", &|r, c| {
                self.free.normal[(r, c)] * PHASE_SIGMA_M.powi(2)
            }),
            Form::Info => {
                lower("MATRIX_ESTIMATE L INFO", &|r, c| solved.normal[(r, c)]);
                lower("MATRIX_APRIORI L INFO", &|r, c| {
                    solved.apriori_weight[(r, c)]
                });
            }
            Form::UpperCorr => {
                upper_correlation(text, "ESTIMATE", &solved.covariance);
                upper_correlation(text, "APRIORI", &solved.apriori_covariance);
            }
            Form::SigmasOnly => lower("MATRIX_ESTIMATE L COVA", &|r, c| solved.covariance[(r, c)]),
            Form::Tight | Form::Minimum | Form::MinimumTight | Form::Loose | Form::NoStatistics => {
                lower("MATRIX_ESTIMATE L COVA", &|r, c| solved.covariance[(r, c)]);
                lower("MATRIX_APRIORI L COVA", &|r, c| {
                    solved.apriori_covariance[(self.apriori_row(r), self.apriori_row(c))]
                });
            }
        }
    }
}

fn upper_correlation(text: &mut SinexText, of: &str, covariance: &Mat<f64>) {
    let sigmas: Vec<f64> = (0..covariance.nrows())
        .map(|k| covariance[(k, k)].sqrt())
        .collect();
    text.matrix(
        &format!("SOLUTION/MATRIX_{of} U CORR"),
        Triangle::Upper,
        sigmas.len(),
        |r, c| {
            if r == c {
                sigmas[r]
            } else {
                covariance[(c, r)] / (sigmas[r] * sigmas[c])
            }
        },
    );
}
