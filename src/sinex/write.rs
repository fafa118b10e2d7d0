//! SINEX 2.02, in the standard's exact columns.

use std::io::{self, Write};
use std::ops::Range;

use nalgebra::DMatrix;

use super::document::*;
use super::{GzipWriter, number};
use crate::geodesy::{CentreCode, Epoch, Geodetic, Interval, Xyz};

/// Matrix elements in one piece of work: about half a megabyte of text.
const PIECE_ELEMENTS: usize = 20_000;

/// Constraints on some of the stations.
#[derive(Clone, Debug)]
pub struct Constraints {
    /// Ascending places in the solution's list of stations.
    pub stations: Vec<usize>,
    /// The positions that they pull towards.
    pub apriori_m: Vec<Xyz>,
    /// Three rows for each of them.
    pub covariance_m2: DMatrix<f64>,
}

/// A station solution to be written.
pub struct Output<'a> {
    pub agency: CentreCode,
    pub created: Epoch,
    pub data: Interval,
    pub epoch: Epoch,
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
    pub covariance_m2: &'a DMatrix<f64>,
    pub constraints: Option<&'a Constraints>,
}

enum Piece<'a> {
    Text(Vec<u8>),
    /// Rows of a symmetric matrix, and the file's index for each of its rows.
    Rows(&'a DMatrix<f64>, Range<usize>, &'a [usize]),
}

impl Output<'_> {
    pub fn write<W: Write>(&self, gzip: &mut GzipWriter<W>) -> io::Result<()> {
        let indices = |stations: &mut dyn Iterator<Item = usize>| -> Vec<usize> {
            stations
                .flat_map(|station| 3 * station + 1..3 * station + 4)
                .collect()
        };
        let all = indices(&mut (0..self.stations.len()));
        let constrained = indices(
            &mut self
                .constraints
                .iter()
                .flat_map(|c| c.stations.iter().copied()),
        );

        let mut pieces = vec![Piece::Text(self.text_blocks())];
        pieces.extend(matrix_block(
            "SOLUTION/MATRIX_ESTIMATE L COVA",
            self.covariance_m2,
            &all,
        ));
        if let Some(constraints) = self.constraints {
            pieces.extend(matrix_block(
                "SOLUTION/MATRIX_APRIORI L COVA",
                &constraints.covariance_m2,
                &constrained,
            ));
        }
        pieces.push(Piece::Text(b"%ENDSNX\n".into()));
        gzip.pieces(&pieces, |piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Rows(matrix, rows, indices) => matrix_rows(matrix, rows.clone(), indices),
        })
    }

    fn header(&self) -> Header {
        Header {
            version: "2.02".into(),
            agency: Some(self.agency),
            created: Some(self.created),
            data_agency: Some(self.agency),
            data: self.data,
            parameters: 3 * self.stations.len(),
            constraint: if self.constraints.is_some() { 1 } else { 2 },
        }
    }

    fn text_blocks(&self) -> Vec<u8> {
        let mut out = Blocks(format!("%=SNX {}\n", header_fields(&self.header())));
        self.provenance(&mut out);
        self.sites(&mut out);
        self.solution(&mut out);
        out.0.into_bytes()
    }

    fn provenance(&self, out: &mut Blocks) {
        let reference = self
            .reference
            .iter()
            .map(|(key, text)| format!(" {key:18} {text}"));
        out.block("FILE/REFERENCE", "INFO_TYPE_________ INFO", reference);
        out.block(
            "FILE/COMMENT",
            "",
            self.comments.iter().flat_map(|paragraph| fold(paragraph)),
        );
        let history = self
            .inputs
            .iter()
            .map(|(_, header)| format!(" +SNX {}", header_fields(header)));
        let own = format!(" =SNX {}", header_fields(&self.header()));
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

    fn sites(&self, out: &mut Blocks) {
        const PREFIX: &str = "SITE PT SOLN T DATA_START__ DATA_END____";
        let metadata = self.metadata;
        let ids = metadata.sites.iter().filter_map(|id| {
            let place =
                Geodetic::from_xyz(&self.stations.iter().find(|s| s.site == id.site)?.value);
            Some(format!(
                " {:4} {:>2} {:9} P {:22.22} {} {} {:7.1}",
                id.site.code,
                id.site.point,
                id.domes
                    .as_ref()
                    .map_or("---------", |domes| domes.as_str()),
                id.description,
                angle(place.longitude_deg.rem_euclid(360.0)),
                angle(place.latitude_deg),
                place.height_m.clamp(-9999.9, 99999.9),
            ))
        });
        out.block(
            "SITE/ID",
            "CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_",
            ids,
        );
        let receivers = metadata.receivers.iter().map(|record| {
            let Receiver {
                model,
                serial,
                firmware,
            } = &record.value;
            format!(
                "{} {} {} {}",
                prefix(record),
                known(model, 20),
                known(serial, 5),
                known(firmware, 11)
            )
        });
        out.block(
            "SITE/RECEIVER",
            &format!("{PREFIX} DESCRIPTION_________ S/N__ FIRMWARE___"),
            receivers,
        );
        let antennas = metadata
            .antennas
            .iter()
            .map(|r| format!("{} {}", prefix(r), antenna(&r.value)));
        out.block(
            "SITE/ANTENNA",
            &format!("{PREFIX} DESCRIPTION_________ S/N__"),
            antennas,
        );
        let phase_centres = metadata.phase_centres.iter().map(|centre| {
            let offsets = centre
                .offsets_m
                .map(|offset_m| fixed(offset_m, 6))
                .join(" ");
            format!(
                " {} {offsets} {}",
                antenna(&centre.antenna),
                known(&centre.calibration, 10)
            )
        });
        let legend =
            "DESCRIPTION_________ S/N__ L1_UP_ NORTH_ EAST__ L2_UP_ NORTH_ EAST__ MODEL_____";
        out.block("SITE/GPS_PHASE_CENTER", legend, phase_centres);
        let eccentricities = metadata.eccentricities.iter().map(|record| {
            let (axes, values_m) = match record.value {
                Eccentricity::UpNorthEastM(values_m) => ("UNE", values_m),
                Eccentricity::XyzM(values_m) => ("XYZ", values_m),
            };
            format!(
                "{} {axes} {}",
                prefix(record),
                values_m.map(|m| fixed(m, 8)).join(" ")
            )
        });
        out.block(
            "SITE/ECCENTRICITY",
            &format!("{PREFIX} AXE UP______ NORTH___ EAST____"),
            eccentricities,
        );
        let epochs = self
            .stations
            .iter()
            .map(|s| format!("{} {}", prefix(s), time(s.span.middle())));
        out.block("SOLUTION/EPOCHS", &format!("{PREFIX} MEAN_EPOCH__"), epochs);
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

        // The a priori value and sigma of a coordinate that is constrained.
        let held = |index: usize| {
            let constraints = self.constraints?;
            let place = constraints.stations.binary_search(&(index / 3)).ok()?;
            let row = 3 * place + index % 3;
            Some((
                constraints.apriori_m[place][index % 3],
                constraints.covariance_m2[(row, row)].sqrt(),
            ))
        };
        let row = |index: usize, value_m: f64, sigma_m: f64| {
            let station = &self.stations[index / 3];
            let mut numbers = Vec::new();
            number::push_e21(&mut numbers, value_m);
            number::push_scientific(&mut numbers, sigma_m, 12, 5);
            format!(
                " {:5} STA{}   {:4} {:>2} {:4} {} m    {} {}",
                index + 1,
                ['X', 'Y', 'Z'][index % 3],
                station.site.code,
                station.site.point,
                station.solution.unwrap_or(1),
                self.epoch.to_sinex(),
                if held(index).is_some() { 1 } else { 2 },
                String::from_utf8_lossy(&numbers),
            )
        };
        let (indices, position_m) = (0..3 * self.stations.len(), |i: usize| {
            self.stations[i / 3].value
        });
        let legend =
            "INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S VALUE________________ STD_DEV____";
        let estimates = indices
            .clone()
            .map(|i| row(i, position_m(i)[i % 3], self.covariance_m2[(i, i)].sqrt()));
        out.block("SOLUTION/ESTIMATE", legend, estimates);
        let apriori = indices.map(|i| {
            let (value_m, sigma_m) = held(i).unwrap_or((position_m(i)[i % 3], 0.0));
            row(i, value_m, sigma_m)
        });
        out.block("SOLUTION/APRIORI", legend, apriori);
    }
}

struct Blocks(String);

impl Blocks {
    /// Text from the inputs passes here, and leaves as printable ASCII of at most 80 columns.
    fn block(&mut self, title: &str, legend: &str, lines: impl Iterator<Item = String>) {
        let legend = (!legend.is_empty()).then(|| format!("*{legend}"));
        let start = std::iter::once(format!("+{title}")).chain(legend);
        for line in start.chain(lines).chain([format!("-{title}")]) {
            let printable = |c: char| {
                if c == ' ' || c.is_ascii_graphic() {
                    c
                } else {
                    '?'
                }
            };
            self.0.extend(
                line.trim_end()
                    .chars()
                    .take(80)
                    .map(printable)
                    .chain(['\n']),
            );
        }
    }
}

fn fold(paragraph: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in paragraph.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < 80 => line.extend([" ", word]),
            _ => lines.push(format!(" {word}")),
        }
    }
    lines
}

fn header_fields(header: &Header) -> String {
    format!(
        "{:4} {} {} {} {} {} P {:05} {} S",
        header.version,
        agency(header.agency),
        time(header.created),
        agency(header.data_agency),
        time(header.data.start),
        time(header.data.end),
        header.parameters,
        header.constraint,
    )
}

fn agency(code: Option<CentreCode>) -> String {
    code.map_or_else(|| "---".into(), String::from)
}

fn time(epoch: Option<Epoch>) -> String {
    epoch.map_or_else(|| "00:000:00000".into(), Epoch::to_sinex)
}

fn prefix<T>(record: &SiteRecord<T>) -> String {
    let solution = record
        .solution
        .map_or_else(|| "----".into(), |number| number.to_string());
    let (Site { code, point }, Interval { start, end }) = (record.site, record.span);
    format!(
        " {code:4} {point:>2} {solution:>4} P {} {}",
        time(start),
        time(end)
    )
}

fn known(text: &str, width: usize) -> String {
    if text.is_empty() {
        "-".repeat(width)
    } else {
        format!("{text:width$.width$}")
    }
}

fn antenna(antenna: &Antenna) -> String {
    format!(
        "{}{:4.4} {}",
        known(&antenna.model, 16),
        antenna.radome,
        known(&antenna.serial, 5)
    )
}

/// Fortran's F format with four decimals, which drops a leading zero or decimals to fit.
fn fixed(value: f64, width: usize) -> String {
    let text = format!("{value:.4}");
    let text = if text.len() > width {
        text.replacen("-0.", "-.", 1)
    } else {
        text
    };
    format!("{text:>width$.width$}")
}

/// Degrees, minutes and seconds in eleven columns.
fn angle(degrees: f64) -> String {
    let tenths = (degrees.abs() * 36_000.0).round() as u32 % (360 * 36_000);
    let whole = format!(
        "{}{}",
        if degrees < 0.0 { "-" } else { "" },
        tenths / 36_000
    );
    format!(
        "{whole:>3} {:2} {:4.1}",
        tenths / 600 % 60,
        f64::from(tenths % 600) / 10.0
    )
}

fn matrix_block<'a>(title: &str, matrix: &'a DMatrix<f64>, indices: &'a [usize]) -> Vec<Piece<'a>> {
    let legend = "*PARA1 PARA2 ____PARA2+0__________ ____PARA2+1__________ ____PARA2+2__________";
    let mut pieces = vec![Piece::Text(format!("+{title}\n{legend}\n").into())];
    let (mut first, mut elements) = (0, 0);
    for end in 1..=matrix.nrows() {
        elements += end;
        if elements >= PIECE_ELEMENTS || end == matrix.nrows() {
            pieces.push(Piece::Rows(matrix, first..end, indices));
            (first, elements) = (end, 0);
        }
    }
    pieces.push(Piece::Text(format!("-{title}\n").into()));
    pieces
}

/// A line holds one station's three columns, so their indices are always consecutive.
fn matrix_rows(matrix: &DMatrix<f64>, rows: Range<usize>, indices: &[usize]) -> Vec<u8> {
    let mut text = Vec::with_capacity(rows.len() * (rows.end + 3) * 27);
    for row in rows {
        // By symmetry the row is also the column, which lies together in memory.
        let values = &matrix.as_slice()[row * matrix.nrows()..][..=row];
        let row_field = index_field(indices[row]);
        for (three, &column) in values.chunks(3).zip(indices.iter().step_by(3)) {
            text.extend_from_slice(&row_field);
            text.extend_from_slice(&index_field(column));
            for &value in three {
                text.push(b' ');
                number::push_e21(&mut text, value);
            }
            text.push(b'\n');
        }
    }
    text
}

fn index_field(mut index: usize) -> [u8; 6] {
    let mut field = [b' '; 6];
    for digit in field.iter_mut().rev() {
        if index > 0 {
            *digit = b'0' + (index % 10) as u8;
            index /= 10;
        }
    }
    field
}
