//! SINEX 2.02, in the standard's exact columns.

mod companions;
mod discontinuities;
mod matrix;
mod sites;
mod text;

use std::io::{self, Write};

use nalgebra::{DMatrix, Matrix3};

pub use self::companions::PostSeismicRow;
pub use self::discontinuities::{Discontinuity, discontinuity_block};
use self::matrix::{Piece, Triple};
use self::text::{Blocks, agency, fold, header_fields, time};
use super::document::*;
use super::{GzipWriter, number};
use crate::geodesy::{CentreCode, Epoch, Interval, Xyz};

const END: &str = "%ENDSNX\n";

/// Constraints on some of the estimates.
#[derive(Clone, Debug)]
pub struct Constraints {
    /// Ascending places in the solution's list of estimates.
    pub places: Vec<usize>,
    /// The values that they pull towards.
    pub apriori: Vec<Xyz>,
    /// Three rows for each of them.
    pub strength: Strength,
}

#[derive(Clone, Debug)]
pub enum Strength {
    Covariance(DMatrix<f64>),
    /// It may be singular, as that of minimum constraints is.
    Weight(DMatrix<f64>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    PositionM,
    VelocityMPerY,
    /// It is marked as fixed, and named in the comments.
    AssumedVelocityMPerY,
}

#[derive(Clone, Copy)]
pub enum Covariance<'a> {
    Full(&'a DMatrix<f64>),
    /// One block for each estimate, and nothing between them.
    OfStations(&'a [Matrix3<f64>]),
}

impl Covariance<'_> {
    fn variance(self, block: usize, axis: usize) -> f64 {
        match self {
            Self::Full(matrix) => matrix[(3 * block + axis, 3 * block + axis)],
            Self::OfStations(blocks) => blocks[block][(axis, axis)],
        }
    }
}

/// Three rows of SOLUTION/ESTIMATE.
#[derive(Clone, Copy, Debug)]
pub struct Estimated {
    /// Its place in the solution's list of stations.
    pub station: usize,
    pub quantity: Quantity,
    pub epoch: Epoch,
    pub value: Xyz,
    /// Which three rows of the covariance are its own. Tied velocities share theirs.
    pub block: usize,
    /// Added on the diagonal, so that a tie leaves the written matrix regular.
    pub tie_variance: f64,
}

impl Estimated {
    /// One for each station, in their order and that of the covariance.
    pub fn positions(stations: &[SiteRecord<Xyz>], epoch: Epoch) -> Vec<Self> {
        let position = |(index, station): (usize, &SiteRecord<Xyz>)| Self {
            station: index,
            quantity: Quantity::PositionM,
            epoch,
            value: station.value,
            block: index,
            tie_variance: 0.0,
        };
        stations.iter().enumerate().map(position).collect()
    }
}

/// A station solution to be written.
pub struct Output<'a> {
    pub agency: CentreCode,
    pub created: Epoch,
    pub data: Interval,
    /// The keys and texts of FILE/REFERENCE.
    pub reference: Vec<(&'static str, String)>,
    /// Paragraphs, which are folded to fit.
    pub comments: Vec<String>,
    /// Each input's file name and header.
    pub inputs: Vec<(&'a str, &'a Header)>,
    pub statistics: Statistics,
    pub metadata: &'a Metadata,
    /// Each station with its data span and its position in metres.
    pub stations: Vec<SiteRecord<Xyz>>,
    pub estimates: Vec<Estimated>,
    /// For each station, its rows of SOLUTION/DISCONTINUITY. A week has none.
    pub discontinuities: &'a [Vec<Discontinuity>],
    pub covariance_m2: Covariance<'a>,
    pub constraints: Option<&'a Constraints>,
}

impl Output<'_> {
    pub fn write<W: Write + Send>(&self, gzip: &mut GzipWriter<W>) -> io::Result<()> {
        self.in_pieces(|pieces| gzip.pieces(pieces, Piece::text))
    }

    pub fn write_plain(&self, out: &mut impl Write) -> io::Result<()> {
        self.in_pieces(|pieces| {
            pieces
                .iter()
                .try_for_each(|piece| out.write_all(&piece.text()))
        })
    }

    fn in_pieces(&self, write: impl FnOnce(&[Piece]) -> io::Result<()>) -> io::Result<()> {
        const TITLE: &str = "SOLUTION/MATRIX_ESTIMATE L COVA";
        let mut estimated = Vec::new();
        for (place, estimate) in self.estimates.iter().enumerate() {
            estimated.push(Triple {
                place,
                block: estimate.block,
                added_variance: estimate.tie_variance,
            });
        }
        let constrained = self.constraints.iter().flat_map(|all| &all.places);
        let constrained = Vec::from_iter(constrained.enumerate().map(|(block, &place)| Triple {
            place,
            block,
            added_variance: 0.0,
        }));

        let mut pieces = vec![Piece::Text(self.text_blocks())];
        match self.covariance_m2 {
            Covariance::Full(values) => pieces.extend(matrix::block(TITLE, values, &estimated)),
            Covariance::OfStations(blocks) => pieces.extend(matrix::of_stations(TITLE, blocks)),
        }
        if let Some(constraints) = self.constraints {
            let (title, values) = match &constraints.strength {
                Strength::Covariance(values) => ("SOLUTION/MATRIX_APRIORI L COVA", values),
                Strength::Weight(values) => ("SOLUTION/MATRIX_APRIORI L INFO", values),
            };
            pieces.extend(matrix::block(title, values, &constrained));
        }
        pieces.push(Piece::Text(END.into()));
        write(&pieces)
    }

    pub fn write_without_matrices<W: Write + Send>(
        &self,
        gzip: &mut GzipWriter<W>,
    ) -> io::Result<()> {
        gzip.pieces(&[self.text_blocks(), END.into()], Vec::clone)
    }

    fn header(&self) -> Header {
        Header {
            version: "2.02".into(),
            agency: Some(self.agency),
            created: Some(self.created),
            data_agency: Some(self.agency),
            data: self.data,
            parameters: 3 * self.estimates.len(),
            constraint: if self.constraints.is_some() { 1 } else { 2 },
        }
    }

    fn own_header_fields(&self) -> String {
        let is_velocity = |estimate: &Estimated| estimate.quantity != Quantity::PositionM;
        let has_velocities = self.estimates.iter().any(is_velocity);
        header_fields(&self.header(), if has_velocities { "X V" } else { "S" })
    }

    fn text_blocks(&self) -> Vec<u8> {
        let mut out = Blocks(format!("%=SNX {}\n", self.own_header_fields()));
        self.provenance(&mut out);
        self.sites(&mut out);
        if !self.discontinuities.is_empty() {
            out.0 += &discontinuity_block(self.discontinuities);
        }
        self.solution(&mut out);
        out.0.into_bytes()
    }

    fn provenance(&self, out: &mut Blocks) {
        let reference = self
            .reference
            .iter()
            .map(|(key, text)| format!(" {key:18} {text}"));
        out.block("FILE/REFERENCE", "INFO_TYPE_________ INFO", reference);
        let assumed = self
            .estimates
            .iter()
            .filter(|one| one.quantity == Quantity::AssumedVelocityMPerY);
        let assumed = assumed.map(|one| {
            let SiteRecord { site, solution, .. } = &self.stations[one.station];
            format!(
                "{ASSUMED_VELOCITY} {:4} {:>2} {:4}",
                site.code,
                site.point,
                solution.unwrap_or(1)
            )
        });
        let comments = self.comments.iter().flat_map(|paragraph| fold(paragraph));
        out.block("FILE/COMMENT", "", comments.chain(assumed));
        let history = self
            .inputs
            .iter()
            .map(|(_, header)| format!(" +SNX {}", header_fields(header, "S")));
        let own = format!(" =SNX {}", self.own_header_fields());
        let legend = "O_FM VER_ AGY TIME_STAMP__ DAT DATA_START__ DATA_END____ T PARAM C TYPE";
        out.block("INPUT/HISTORY", legend, history.chain([own]));
        // The name has 29 columns, too few for a long name, so the description holds the rest.
        let files = self.inputs.iter().map(|(name, header)| {
            let rest: String = name.chars().skip(29).collect();
            let description = if rest.is_empty() {
                "Input solution".into()
            } else {
                format!("name ends {rest}")
            };
            format!(
                " {} {} {name:29.29} {description}",
                agency(header.agency),
                time(header.created)
            )
        });
        out.block(
            "INPUT/FILES",
            "AGY TIME_STAMP__ FILE_NAME____________________ DESCRIPTION",
            files,
        );
        let mut agencies: Vec<_> = self
            .inputs
            .iter()
            .filter_map(|(_, header)| header.agency)
            .collect();
        agencies.sort();
        agencies.dedup();
        let thanks = agencies
            .iter()
            .map(|code| format!(" {code} Contributed a solution"));
        out.block("INPUT/ACKNOWLEDGEMENTS", "AGY DESCRIPTION", thanks);
    }

    fn solution(&self, out: &mut Blocks) {
        let statistics = [
            ("NUMBER OF OBSERVATIONS", self.statistics.observations, 0),
            ("NUMBER OF UNKNOWNS", self.statistics.unknowns, 0),
            (
                "NUMBER OF DEGREES OF FREEDOM",
                self.statistics.degrees_of_freedom,
                0,
            ),
            ("VARIANCE FACTOR", self.statistics.variance_factor, 9),
        ];
        let stated = statistics
            .into_iter()
            .filter_map(|(label, value, decimals)| {
                Some(format!(" {label:30} {:22.decimals$}", value?))
            });
        out.block(
            "SOLUTION/STATISTICS",
            "STATISTICAL PARAMETER_________ VALUE_________________",
            stated,
        );

        self.estimate_blocks(out);
    }

    fn estimate_blocks(&self, out: &mut Blocks) {
        let (mut estimates, mut apriori) = (Vec::new(), Vec::new());
        for (place, estimate) in self.estimates.iter().enumerate() {
            let station = &self.stations[estimate.station];
            let (name, unit) = match estimate.quantity {
                Quantity::PositionM => ("STA", "m"),
                Quantity::VelocityMPerY | Quantity::AssumedVelocityMPerY => ("VEL", "m/y"),
            };
            for (axis, letter) in ['X', 'Y', 'Z'].into_iter().enumerate() {
                let held = self.constraints.and_then(|all| all.of(place, axis));
                let constraint = match (estimate.quantity, held) {
                    (Quantity::AssumedVelocityMPerY, _) => 0,
                    (_, Some(_)) => 1,
                    (_, None) => 2,
                };
                let start = format!(
                    " {:5} {name}{letter}   {:4} {:>2} {:4} {} {unit:4} {constraint}",
                    3 * place + axis + 1,
                    station.site.code,
                    station.site.point,
                    station.solution.unwrap_or(1),
                    estimate.epoch.to_sinex(),
                );
                let value = estimate.value[axis];
                let sigma = (self.covariance_m2.variance(estimate.block, axis)
                    + estimate.tie_variance)
                    .sqrt();
                estimates.push(format!("{start} {}", value_and_sigma(value, sigma)));
                let (value, sigma) = held.unwrap_or((value, 0.0));
                apriori.push(format!("{start} {}", value_and_sigma(value, sigma)));
            }
        }
        out.block("SOLUTION/ESTIMATE", ESTIMATE_LEGEND, estimates.into_iter());
        out.block("SOLUTION/APRIORI", ESTIMATE_LEGEND, apriori.into_iter());
    }
}

const ESTIMATE_LEGEND: &str =
    "INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S VALUE________________ STD_DEV____";

fn value_and_sigma(value: f64, sigma: f64) -> String {
    let mut numbers = Vec::new();
    number::push_e21(&mut numbers, value);
    number::push_scientific(&mut numbers, sigma, 12, 5);
    String::from_utf8_lossy(&numbers).into()
}

impl Constraints {
    /// The a priori value and sigma of a coordinate that is constrained. A weight gives no sigma.
    fn of(&self, place: usize, axis: usize) -> Option<(f64, f64)> {
        let block = self.places.binary_search(&place).ok()?;
        let row = 3 * block + axis;
        let sigma = match &self.strength {
            Strength::Covariance(values) => values[(row, row)].sqrt(),
            Strength::Weight(_) => 0.0,
        };
        Some((self.apriori[block][axis], sigma))
    }
}
