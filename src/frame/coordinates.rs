//! One file of positions, whose format is told from its content.

use super::bad_entries::withdraw;
use super::discontinuities::List;
use super::monument::Monument;
use super::warning::{BadEntry, Concern};
use super::{bernese, solution, table};
use crate::geodesy::FrameName;
use crate::sinex::{self, Cause, Document, Fault, Matrices, Text};

/// What one file of positions holds.
#[derive(Clone)]
pub struct Coordinates {
    pub format: &'static str,
    /// The frame that the file says it is in, if that is one we know.
    pub known_name: Option<FrameName>,
    /// The same in the file's own words, where its format has a field for it.
    pub(super) stated_name: Option<String>,
    pub monuments: Vec<Monument>,
    pub concerns: Vec<Concern>,
    /// Whether it follows its stations through the years, as a day's or a week's solution does not.
    pub is_long_term: bool,
    /// Whether it says that it is simulated, or that it leaves out post-seismic stations.
    pub(super) has_no_post_seismic_stations: bool,
    pub(super) is_simulated: bool,
    pub(super) list: List,
    /// For a Bernese VEL file, which has no positions.
    pub velocities_only: Option<usize>,
}

impl Coordinates {
    pub fn from_sinex(document: &Document) -> Result<Self, Fault> {
        let mut bad = BadEntry::all_in(document);
        let mut monuments = solution::monuments(document, &mut bad);
        let list = List::of(document);
        list.apply(&mut monuments);
        let stated = document.stated_frame().unwrap_or_default();
        let mut coordinates = Self::new("SINEX", stated, stated, monuments, bad)?;
        coordinates.concerns.extend(concerns_of(document));
        Ok(Self {
            is_long_term: document.is_frame()
                && (coordinates.is_long_term || document.assumed_velocities.is_empty()),
            is_simulated: document.says_simulated(),
            has_no_post_seismic_stations: document.says_simulated()
                || disowns_post_seismic(&document.reference.join(" ")),
            list,
            ..coordinates
        })
    }

    fn new(
        format: &'static str,
        title: &str,
        name: &str,
        mut monuments: Vec<Monument>,
        bad: Vec<BadEntry>,
    ) -> Result<Self, Fault> {
        // Our own products have a file's name here, or the ellipsoid's, if their frame had none.
        let is_name = name.contains(char::is_alphabetic)
            && !name.contains('.')
            && name != super::UNNAMED_DATUM;
        Ok(Self {
            format,
            known_name: FrameName::mentioned_in(title),
            stated_name: is_name.then(|| name.replace(char::is_control, " ")),
            concerns: withdraw(&mut monuments, bad)?,
            is_long_term: monuments.iter().any(Monument::has_velocity),
            has_no_post_seismic_stations: disowns_post_seismic(title),
            is_simulated: title.to_ascii_uppercase().contains("SIMULATED"),
            monuments,
            list: List::default(),
            velocities_only: None,
        })
    }
}

/// The EPN's tables say "without post-seismic deformation".
fn disowns_post_seismic(title: &str) -> bool {
    let letters = title
        .to_ascii_uppercase()
        .replace(|c: char| !c.is_ascii_alphabetic(), "");
    letters.contains("WITHOUTPOSTSEISMIC") || letters.contains("SIMULATED")
}

pub fn read_coordinates(text: &mut Text<'_>) -> Result<Coordinates, Fault> {
    read_with_velocities(text, &[])
}

pub(super) fn read_with_velocities(
    text: &mut Text<'_>,
    velocities: &[bernese::Row],
) -> Result<Coordinates, Fault> {
    if text.starts_as_sinex()? {
        return Coordinates::from_sinex(&sinex::read(text, Matrices::Skip)?);
    }
    let (lines, mut bad) = (all_lines(text)?, Vec::new());
    match bernese::datum(&lines) {
        Some(datum) if bernese::holds_velocities(&lines) => {
            let velocities_only = Some(bernese::rows(&lines, &mut bad).len());
            let empty = Coordinates::new(
                "Bernese VEL",
                datum.name,
                datum.name,
                Vec::new(),
                Vec::new(),
            )?;
            Ok(Coordinates {
                velocities_only,
                concerns: bad.into_iter().map(Concern::BadEntry).collect(),
                ..empty
            })
        }
        Some(datum) => {
            let monuments = bernese::monuments(&lines, datum.epoch()?, velocities, &mut bad);
            Ok(Coordinates {
                is_simulated: lines[0].starts_with("Simulated"),
                ..Coordinates::new("Bernese CRD", datum.name, datum.name, monuments, bad)?
            })
        }
        None if table::is_table(&lines) => {
            let (title, monuments) = (table::title(&lines), table::monuments(&lines, &mut bad));
            Coordinates::new(
                "ITRF or EPN table",
                &title,
                table::frame_name(&title),
                monuments,
                bad,
            )
        }
        None => {
            let first = lines
                .iter()
                .find(|line| !line.is_empty())
                .map_or("", |line| line);
            let expected = "the start of SINEX, of an ITRF or EPN table, or of a Bernese CRD file";
            Err(Cause::field("the first line", first, expected).into())
        }
    }
}

pub(super) fn concerns_of(document: &Document) -> Vec<Concern> {
    let skipped = document.warnings.iter().cloned().map(Concern::SkippedText);
    skipped
        .chain(document.unfinished_at.map(|line| Concern::NoEnd { line }))
        .collect()
}

pub(super) fn all_lines(text: &mut Text<'_>) -> Result<Vec<String>, Fault> {
    /// No table has rows this wide, and cutting them bounds the memory.
    const WIDEST: usize = 200;
    let (mut lines, limit) = (Vec::new(), text.limits().max_records);
    while let Some(line) = text.next_text()? {
        // A table copied from a web page has no-break spaces.
        lines.push(
            line.chars()
                .take(WIDEST)
                .map(|c| if c == '\u{a0}' { ' ' } else { c })
                .collect(),
        );
        if lines.len() > limit {
            return Err(Cause::Limit {
                what: "the number of lines",
                limit: limit as u64,
                setting: "max-records",
            }
            .into());
        }
    }
    Ok(lines)
}
