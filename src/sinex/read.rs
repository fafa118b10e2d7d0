//! The block structure of a SINEX file, read in one pass.

use std::collections::HashSet;
use std::path::Path;

use super::document::MOST_KEPT;
use super::matrix::too_many;
use super::records::{self, NameWidth};
use super::text::decode_line;
use super::{
    Cause, Damage, Document, Error, Fault, Kind, Limits, Loss, Matrix, Parameter, Text, parameter,
};
use crate::geodesy::StationCode;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Matrices {
    Read,
    /// Passed over without being held, whatever their size. Rows then stand by themselves, and a
    /// bad one is only listed as damage.
    Skip,
    /// Passed over in a frame, and else read.
    OfSolutions,
}

pub fn read_file(path: &Path, matrices: Matrices, limits: &Limits) -> Result<Document, Error> {
    read(&mut Text::open(path, limits)?, matrices).map_err(|fault| fault.in_file(path))
}

/// Reads to the end of the text, so that a damaged gzip trailer is noticed too.
pub fn read(text: &mut Text<'_>, matrices: Matrices) -> Result<Document, Fault> {
    read_until(text, matrices, |_| false)
}

/// Stops at the first matrix that follows the estimates, which spares nearly all of the text.
pub fn read_head(text: &mut Text<'_>) -> Result<Document, Fault> {
    read_until(text, Matrices::Skip, |parser| {
        matches!(parser.place, Place::Inside(Block::Matrix(_)))
            && !parser.document.estimates.is_empty()
    })
}

/// Stops at the solution, in a file whose SITE blocks come before it, as those of our products do.
pub fn read_sites(text: &mut Text<'_>) -> Result<Document, Fault> {
    read_until(text, Matrices::Skip, |parser| {
        matches!(parser.place, Place::Inside(Block::Epochs | Block::Estimate))
    })
}

fn read_until(
    text: &mut Text<'_>,
    matrices: Matrices,
    is_enough: impl Fn(&Parser) -> bool,
) -> Result<Document, Fault> {
    text.starts_as_sinex()?;
    let mut parser = Parser {
        document: Document::default(),
        place: Place::BeforeHeader,
        title: String::new(),
        matrices,
        limits: text.limits,
        line: 0,
        records: 0,
    };
    while let Some(line) = text.next_line()? {
        parser.line += 1;
        if let Err(cause) = parser.take(line) {
            let cause = if text.line_was_cut() {
                parser.cut_short().unwrap_or(cause)
            } else {
                cause
            };
            return Err(cause.at(parser.line));
        }
        if is_enough(&parser) {
            return Ok(parser.document);
        }
    }
    match parser.place {
        Place::BeforeHeader => return Err(Cause::Empty.into()),
        Place::Inside(_) => return Err(Cause::EndsInside(parser.title).at(parser.line)),
        Place::BetweenBlocks => parser.document.unfinished_at = Some(parser.line),
        Place::AfterEnd => {}
    }
    if parser.wants_matrices() {
        check_losses(&mut parser.document)?;
        check_indices(&parser.document)?;
    }
    Ok(parser.document)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Block {
    Reference,
    Comment,
    Statistics,
    SiteId,
    Receiver,
    Antenna,
    PhaseCentre,
    Eccentricity,
    Epochs,
    Discontinuity,
    Estimate,
    Apriori,
    NormalVector,
    Matrix(Which),
    Unused,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Which {
    Estimate,
    Apriori,
    Normal,
}

impl Block {
    fn named(name: &str) -> Self {
        match name {
            "FILE/REFERENCE" => Self::Reference,
            "FILE/COMMENT" => Self::Comment,
            "SOLUTION/STATISTICS" => Self::Statistics,
            "SITE/ID" => Self::SiteId,
            "SITE/RECEIVER" => Self::Receiver,
            "SITE/ANTENNA" => Self::Antenna,
            "SITE/GPS_PHASE_CENTER" => Self::PhaseCentre,
            "SITE/ECCENTRICITY" => Self::Eccentricity,
            "SOLUTION/EPOCHS" => Self::Epochs,
            "SOLUTION/DISCONTINUITY" => Self::Discontinuity,
            "SOLUTION/ESTIMATE" | "SOLUTION/ESTIMATES" => Self::Estimate,
            "SOLUTION/APRIORI" => Self::Apriori,
            "SOLUTION/NORMAL_EQUATION_VECTOR" | "SOLUTION/NEQ_VECTOR" => Self::NormalVector,
            "SOLUTION/MATRIX_ESTIMATE" => Self::Matrix(Which::Estimate),
            "SOLUTION/MATRIX_APRIORI" => Self::Matrix(Which::Apriori),
            "SOLUTION/NORMAL_EQUATION_MATRIX" | "SOLUTION/NEQ_MATRIX" => {
                Self::Matrix(Which::Normal)
            }
            _ => Self::Unused,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    BeforeHeader,
    BetweenBlocks,
    Inside(Block),
    AfterEnd,
}

struct Parser {
    document: Document,
    place: Place,
    /// Of the open block.
    title: String,
    matrices: Matrices,
    limits: Limits,
    line: u64,
    records: usize,
}

/// A block's name in capitals, and the words after it.
fn title(line: &str, sign: char) -> Option<(String, String)> {
    let upper = line.strip_prefix(sign)?.to_ascii_uppercase();
    let (name, words) = upper.split_once(' ').unwrap_or((&upper, ""));
    let plain = name.len() < 80 && name.bytes().all(|c| c.is_ascii_graphic());
    (plain && name.contains('/')).then(|| (name.into(), words.into()))
}

impl Parser {
    fn take(&mut self, bytes: &[u8]) -> Result<(), Cause> {
        if let Place::Inside(Block::Matrix(which)) = self.place
            && matches!(bytes, [b' ' | b'0'..=b'9', ..])
        {
            let (line, max) = (self.line, self.limits.max_parameters);
            return self
                .matrix(which)
                .as_mut()
                .map_or(Ok(()), |matrix| matrix.push_line(bytes, line, max));
        }
        self.records += 1;
        if self.records > self.limits.max_records {
            let (limit, setting) = (self.limits.max_records as u64, "max-records");
            return Err(Cause::Limit {
                what: "the number of lines outside matrices",
                limit,
                setting,
            });
        }
        if bytes.is_empty() {
            return Ok(());
        }
        let line = decode_line(bytes);
        match self.place {
            _ if line.starts_with('*') => {
                records::statistics_in_comment(&line, &mut self.document.statistics);
                Ok(())
            }
            Place::BeforeHeader => self.header(&line),
            Place::BetweenBlocks => self.between_blocks(&line),
            Place::Inside(block) => self.inside(block, &line),
            Place::AfterEnd if line.starts_with("%=SNX") || title(&line, '+').is_some() => Err(
                Cause::Inconsistent("more SINEX follows %ENDSNX; two files were joined".into()),
            ),
            Place::AfterEnd => {
                self.warn("text after %ENDSNX is ignored");
                Ok(())
            }
        }
    }

    fn header(&mut self, line: &str) -> Result<(), Cause> {
        // Lists of breaks, models and equipment are passed around as bare blocks.
        let is_bare = title(line, '+').is_some_and(|(name, _)| {
            self.matrices == Matrices::Skip || Block::named(&name) == Block::Discontinuity
        });
        if is_bare {
            self.place = Place::BetweenBlocks;
            return self.between_blocks(line);
        }
        if !line.trim_start().to_ascii_uppercase().starts_with("%=SNX") {
            return Err(Cause::NotSinex(line.chars().take(40).collect()));
        }
        self.place = Place::BetweenBlocks;
        let mut lost = Vec::new();
        self.document.header = records::header(line, &mut lost)?;
        for cause in lost {
            self.warn(&format!("{cause}; the stations' own times are used"));
        }
        Ok(())
    }

    fn between_blocks(&mut self, line: &str) -> Result<(), Cause> {
        if line.eq_ignore_ascii_case("%ENDSNX") {
            self.place = Place::AfterEnd;
        } else if let Some((name, words)) = title(line, '+') {
            let block = Block::named(&name);
            (self.place, self.title) = (Place::Inside(block), name);
            match block {
                Block::Matrix(which) if self.wants_matrices() => self.open_matrix(which, &words)?,
                _ => {}
            }
        } else if let Some((name, _)) = title(line, '-') {
            return Err(Cause::Inconsistent(format!(
                "{name} ends here, but it never began"
            )));
        } else {
            self.warn("text outside any block is ignored");
        }
        Ok(())
    }

    fn wants_matrices(&self) -> bool {
        self.matrices == Matrices::Read
            || self.matrices == Matrices::OfSolutions && !self.document.is_frame()
    }

    fn open_matrix(&mut self, which: Which, words: &str) -> Result<(), Cause> {
        let listed = self
            .document
            .estimates
            .len()
            .max(self.document.normal_vector.len());
        if listed > self.limits.max_parameters {
            return Err(too_many(self.limits.max_parameters));
        }
        let matrix = Matrix::from_title(words, which == Which::Normal, self.line)?;
        match self.matrix(which).replace(matrix) {
            Some(_) => Err(Cause::Inconsistent(format!("{} occurs twice", self.title))),
            None => Ok(()),
        }
    }

    fn matrix(&mut self, which: Which) -> &mut Option<Matrix> {
        match which {
            Which::Estimate => &mut self.document.estimate_matrix,
            Which::Apriori => &mut self.document.apriori_matrix,
            Which::Normal => &mut self.document.normal_matrix,
        }
    }

    fn inside(&mut self, block: Block, line: &str) -> Result<(), Cause> {
        let ends = title(line, '-').map(|(name, _)| Block::named(&name));
        if ends == Some(block) {
            self.place = Place::BetweenBlocks;
            return Ok(());
        }
        // A comment may hold any text, also lines that look like titles.
        if block != Block::Comment
            && (ends.is_some() || title(line, '+').is_some() || line.starts_with("%ENDSNX"))
        {
            return Err(Cause::Inconsistent(format!(
                "{} is not closed before this line",
                self.title
            )));
        }
        match (self.record(block, line), block) {
            (Ok(()), _) => {}
            (Err(cause), Block::Matrix(_)) => return Err(cause),
            (Err(cause), Block::Epochs | Block::Discontinuity) => {
                self.damage(
                    records::columns(line, 2, 5).parse().ok(),
                    Loss::Detail,
                    &cause,
                );
            }
            // Equipment and statistics do not enter the positions.
            (Err(cause), _) => {
                self.warn(&format!("{cause}; this line of {} is ignored", self.title))
            }
        }
        Ok(())
    }

    fn record(&mut self, block: Block, line: &str) -> Result<(), Cause> {
        let document = &mut self.document;
        let (metadata, width) = (&mut document.metadata, NameWidth::of(&document.header));
        match block {
            // An address says nothing of the data, whatever words are in it.
            Block::Reference if line.trim_start().starts_with("CONTACT") => {}
            Block::Reference if document.reference.len() < MOST_KEPT => {
                document
                    .reference
                    .push(line.trim().replace(char::is_control, " "));
            }
            Block::Comment => {
                records::statistics_in_comment(line, &mut document.statistics);
                document
                    .assumed_velocities
                    .extend(records::assumed_velocity(line));
            }
            Block::Statistics => records::statistic(line, &mut document.statistics)?,
            Block::SiteId => {
                let id = records::site_id(line)?;
                document
                    .places
                    .extend(records::place(line).map(|place| (id.site, place)));
                metadata.sites.push(id);
            }
            Block::Receiver => metadata.receivers.push(width.receiver(line)?),
            Block::Antenna => metadata.antennas.push(width.antenna(line)?),
            Block::PhaseCentre => metadata.phase_centres.push(width.phase_centre(line)?),
            Block::Eccentricity => metadata.eccentricities.push(records::eccentricity(line)?),
            Block::Epochs => document.epochs.push(records::site_record(line, ())?),
            Block::Discontinuity => {
                document
                    .discontinuities
                    .extend(records::discontinuity(line)?);
                document
                    .velocity_discontinuities
                    .extend(records::velocity_discontinuity(line));
            }
            Block::Estimate | Block::Apriori | Block::NormalVector => self.parameter(block, line),
            Block::Matrix(_) => return Err(Cause::field("the line", line, "a row of a matrix")),
            Block::Reference | Block::Unused => {}
        }
        Ok(())
    }

    fn parameter(&mut self, block: Block, line: &str) {
        let row_loss = if block == Block::Estimate {
            Loss::Estimate
        } else {
            Loss::Row
        };
        let code = parameter::station_code(line);
        let row = match parameter::read(line, self.line) {
            Ok(row) => row,
            Err(cause) => return self.damage(code, row_loss, &cause),
        };
        if let Some(cause) = row.lost_value {
            // Of the other estimates only the covariances are used. An a priori value of zero is
            // judged later, like any that is far from its estimate.
            let is_position = matches!(row.parameter.kind, Kind::Position(..));
            if block == Block::NormalVector || block == Block::Estimate && is_position {
                return self.damage(code, row_loss, &cause);
            }
            self.damage(code, Loss::Detail, &cause);
        }
        for cause in row.lost_details {
            self.damage(code, Loss::Detail, &cause);
        }
        match block {
            Block::Estimate => self.document.estimates.push(row.parameter),
            Block::Apriori => self.document.apriori.push(row.parameter),
            _ => self.document.normal_vector.push(row.parameter),
        }
    }

    fn damage(&mut self, code: Option<StationCode>, loss: Loss, cause: &Cause) {
        self.document.damage.push(Damage {
            line: self.line,
            code,
            loss,
            cause: cause.to_string(),
        });
    }

    fn warn(&mut self, what: &str) {
        if self.document.warnings.len() < MOST_KEPT {
            self.document
                .warnings
                .push(format!("line {}: {what}", self.line));
        }
    }

    /// What to say of a bad last line that has no line end.
    fn cut_short(&self) -> Option<Cause> {
        match self.place {
            Place::Inside(_) => Some(Cause::EndsInside(self.title.clone())),
            Place::BetweenBlocks => Some(Cause::NoEnd),
            Place::BeforeHeader | Place::AfterEnd => None,
        }
    }
}

/// A matrix cannot be used without all its rows. Normal equations need no estimates.
fn check_losses(document: &mut Document) -> Result<(), Fault> {
    let has_equations = document
        .normal_matrix
        .as_ref()
        .is_some_and(|matrix| !matrix.is_empty());
    for damage in &document.damage {
        match damage.loss {
            Loss::Detail => {}
            Loss::Estimate if has_equations => document.estimate_matrix = None,
            Loss::Estimate | Loss::Row => return Err(damage.fault()),
        }
    }
    Ok(())
}

/// Blocks come in any order, so a matrix's indices can be judged only at the end.
fn check_indices(document: &Document) -> Result<(), Fault> {
    let blocks: [(&str, &[Parameter], Option<&Matrix>); 3] = [
        (
            "SOLUTION/ESTIMATE",
            &document.estimates,
            document.estimate_matrix.as_ref(),
        ),
        (
            "SOLUTION/NORMAL_EQUATION_VECTOR",
            &document.normal_vector,
            document.normal_matrix.as_ref(),
        ),
        ("SOLUTION/APRIORI", &document.apriori, None),
    ];
    for (name, rows, matrix) in blocks {
        let mut seen = HashSet::new();
        if let Some(row) = rows.iter().find(|row| !seen.insert(row.index)) {
            return Err(
                Cause::Inconsistent(format!("index {} occurs twice in {name}", row.index))
                    .at(row.line),
            );
        }
        let Some(matrix) = matrix.filter(|matrix| !matrix.is_empty()) else {
            continue;
        };
        let beyond = rows
            .iter()
            .map(|row| (row.index, row.line))
            .chain([matrix.largest_index()]);
        out_of_range(beyond, rows.len(), name)?;
    }
    let apriori_rows = document
        .apriori
        .iter()
        .map(|row| row.index)
        .max()
        .unwrap_or(0);
    let rows = apriori_rows
        .max(document.estimates.len())
        .max(document.normal_vector.len());
    out_of_range(
        document.apriori_matrix.iter().map(Matrix::largest_index),
        rows,
        "the solution",
    )
}

fn out_of_range(
    mut indices: impl Iterator<Item = (usize, u64)>,
    rows: usize,
    name: &str,
) -> Result<(), Fault> {
    indices
        .find(|&(index, _)| index > rows)
        .map_or(Ok(()), |(index, line)| {
            Err(Cause::Inconsistent(format!(
                "index {index} is out of range: {name} has {rows} parameters"
            ))
            .at(line))
        })
}
