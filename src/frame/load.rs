//! Tells a frame's format from its content, and joins its files.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use super::monument::{Monument, Validity};
use super::{Error, Frame, Settings, bernese, post_seismic, solution, table};
use crate::geodesy::{Realisation, Span, StationCode};
use crate::sinex::{self, Cause, Document, Fault, Limits, Matrices, Point, Text};

/// What one file of positions holds.
pub struct Coordinates {
    pub format: &'static str,
    pub itrf: Option<Realisation>,
    pub monuments: Vec<Monument>,
    pub warnings: Vec<String>,
    /// For a Bernese VEL file, which has no positions.
    pub velocities_only: Option<usize>,
}

impl Coordinates {
    pub fn from_sinex(document: &Document) -> Result<Self, Fault> {
        let mut monuments = solution::monuments(document)?;
        apply_discontinuities(&mut monuments, document);
        let (itrf, warnings) = (document.stated_frame(), warnings_of(document));
        Ok(Self { format: "SINEX", itrf, monuments, warnings, velocities_only: None })
    }
}

pub fn read_coordinates(text: &mut Text<'_>) -> Result<Coordinates, Fault> {
    read_with_velocities(text, &[])
}

fn read_with_velocities(
    text: &mut Text<'_>,
    velocities: &[bernese::Row],
) -> Result<Coordinates, Fault> {
    if text.starts_as_sinex()? {
        return Coordinates::from_sinex(&sinex::read(text, Matrices::Skip)?);
    }
    let lines = all_lines(text)?;
    let (format, title, monuments, velocities_only) = match bernese::datum(&lines) {
        Some(datum) if bernese::holds_velocities(&lines) => {
            ("Bernese VEL", datum, Vec::new(), Some(bernese::rows(&lines)?.len()))
        }
        Some(datum) => ("Bernese CRD", datum, bernese::monuments(&lines, velocities)?, None),
        None if table::is_table(&lines) => {
            ("ITRF or EPN table", table::title(&lines), table::monuments(&lines)?, None)
        }
        None => {
            let first = lines.iter().find(|line| !line.is_empty()).map_or("", |line| line);
            let expected = "the start of SINEX, of an ITRF or EPN table, or of a Bernese CRD file";
            return Err(Cause::field("the first line", first, expected).into());
        }
    };
    Ok(Coordinates {
        format,
        itrf: Realisation::mentioned_in(&title),
        monuments,
        warnings: Vec::new(),
        velocities_only,
    })
}

fn all_lines(text: &mut Text<'_>) -> Result<Vec<String>, Fault> {
    /// No table has rows this wide, and cutting them bounds the memory.
    const WIDEST: usize = 200;
    let (mut lines, limit) = (Vec::new(), text.limits().max_records);
    while let Some(line) = text.next_text()? {
        lines.push(line.chars().take(WIDEST).collect());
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

fn warnings_of(document: &Document) -> Vec<String> {
    let unfinished = document
        .unfinished_at
        .map(|line| format!("line {line}: %ENDSNX is missing, but every block is whole"));
    document.warnings.iter().cloned().chain(unfinished).collect()
}

impl Frame {
    /// Reads the files that the settings name, all of which must be local.
    pub fn load(settings: &Settings, limits: &Limits) -> Result<Self, Error> {
        let path = Path::new(&settings.coordinates);
        let velocity_path =
            settings.velocities.as_ref().map(PathBuf::from).or_else(|| velocities_beside(path));
        let velocities = velocity_path.map(|path| read_velocities(&path, limits)).transpose()?;
        let coordinates =
            read_with_velocities(&mut Text::open(path, limits)?, &velocities.unwrap_or_default())
                .map_err(|fault| fault.in_file(path))?;
        let mut frame = Self::new(settings, coordinates).map_err(|fault| fault.in_file(path))?;

        if let Some(path) = settings.discontinuities.as_ref().map(Path::new) {
            let list = frame.read_companion(path, limits)?;
            if list.discontinuities.is_empty() {
                let cause =
                    Cause::Inconsistent("it has no position rows in SOLUTION/DISCONTINUITY".into());
                return Err(Fault::from(cause).in_file(path));
            }
            apply_discontinuities(&mut frame.monuments, &list);
            let (mut all, mut renumbered) = (0, 0);
            for agrees in frame.monuments.iter().flat_map(Monument::segments_match_list) {
                (all, renumbered) = (all + 1, renumbered + usize::from(!agrees));
            }
            if 10 * renumbered > all {
                frame.warnings.push(format!("{} numbers {renumbered} of the frame's {all} dated segments otherwise; it seems to belong to another frame", file_name(path)));
            }
        }
        if let Some(path) = settings.psd.as_ref().map(Path::new) {
            let models = frame.read_companion(path, limits)?;
            apply_post_seismic(&mut frame.monuments, &models)
                .map_err(|fault| fault.in_file(path))?;
        }
        let unlisted =
            |m: &Monument| matches!(m.validity, Validity::DataSpans) && m.segments.len() > 1;
        if settings.discontinuities.is_none() && frame.monuments.iter().any(unlisted) {
            frame.warnings.push(format!(
                "{}: with no discontinuity list, each station's segment is chosen by its data span",
                file_name(path)
            ));
        }
        Ok(frame)
    }

    /// A frame of one file's positions, with the names and choices of the settings.
    pub fn new(settings: &Settings, coordinates: Coordinates) -> Result<Self, Fault> {
        if coordinates.monuments.is_empty() {
            return Err(Cause::Inconsistent(
                "it has no station positions, so it cannot be a frame".into(),
            )
            .into());
        }
        let file_name = file_name(Path::new(&settings.coordinates));
        let named = Realisation::mentioned_in(&settings.name);
        if let (None, Some(named), Some(stated)) = (settings.itrf, named, coordinates.itrf)
            && named != stated
        {
            let cause = format!(
                "it says that it is in {stated}, but the frame's name means {named}; set itrf to say which"
            );
            return Err(Cause::Inconsistent(cause).into());
        }
        let itrf =
            settings.itrf.or(coordinates.itrf).or(named).or(Realisation::mentioned_in(&file_name));
        let name = match settings.name.as_str() {
            "" => itrf.map_or_else(|| file_name.clone(), String::from),
            name => name.into(),
        };
        let mut warnings =
            Vec::from_iter(coordinates.warnings.iter().map(|what| format!("{file_name}, {what}")));
        if let Some((set, stated)) = settings.itrf.zip(coordinates.itrf).filter(|(a, b)| a != b) {
            warnings.push(format!("{file_name} says that it is in {stated}, but is taken to be in {set}; if that is wrong, so are the ETRS89 positions"));
        }
        let unknown = settings
            .not_reference
            .iter()
            .filter(|name| !coordinates.monuments.iter().any(|m| name.means(&m.known_as())));
        warnings.extend(
            unknown.map(|code| {
                format!("{file_name} has no station {code}, which not-reference names")
            }),
        );
        let mut monuments = coordinates.monuments;
        monuments.sort_by_key(|monument| (monument.code, monument.domes));
        Ok(Self { name, itrf, not_reference: settings.not_reference.clone(), monuments, warnings })
    }

    fn read_companion(&mut self, path: &Path, limits: &Limits) -> Result<Document, Error> {
        let document = sinex::read_file(path, Matrices::Skip, limits)?;
        self.warnings.extend(
            warnings_of(&document).iter().map(|what| format!("{}, {what}", file_name(path))),
        );
        Ok(document)
    }
}

/// Warnings are published with the week, so they leave out the folder.
fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

/// Bernese keeps `NAME.VEL` beside `NAME.CRD`.
fn velocities_beside(path: &Path) -> Option<PathBuf> {
    path.extension().filter(|extension| extension.eq_ignore_ascii_case("crd"))?;
    ["VEL", "vel"]
        .into_iter()
        .map(|extension| path.with_extension(extension))
        .find(|path| path.exists())
}

fn read_velocities(path: &Path, limits: &Limits) -> Result<Vec<bernese::Row>, Error> {
    let rows =
        all_lines(&mut Text::open(path, limits)?).and_then(
            |lines| match bernese::holds_velocities(&lines) {
                true => bernese::rows(&lines),
                false => Err(Cause::Inconsistent(
                    "this is not a Bernese VEL file: it has no column VX (M/Y)".into(),
                )
                .into()),
            },
        );
    rows.map_err(|fault| fault.in_file(path))
}

/// A monument that the list lacks, or names ambiguously, keeps the spans of its own file.
fn apply_discontinuities(monuments: &mut [Monument], list: &Document) {
    let mut by_code: HashMap<StationCode, BTreeMap<Point, Vec<(Span, u32)>>> = HashMap::new();
    for row in &list.discontinuities {
        let rows = by_code.entry(row.site.code).or_default().entry(row.site.point).or_default();
        rows.push((row.span, row.solution.unwrap_or(1)));
    }
    let mut namesakes: HashMap<StationCode, usize> = HashMap::new();
    monuments.iter().for_each(|monument| *namesakes.entry(monument.code).or_default() += 1);
    for monument in monuments {
        let Some(points) = by_code.get(&monument.code) else { continue };
        let rows = match monument.point {
            Some(point) => points.get(&point),
            None => points
                .values()
                .next()
                .filter(|_| points.len() == 1 && namesakes[&monument.code] == 1),
        };
        if let Some(rows) = rows {
            monument.validity = Validity::Listed(rows.clone());
        }
    }
}

fn apply_post_seismic(monuments: &mut [Monument], models: &Document) -> Result<(), Fault> {
    let domes: HashMap<_, _> =
        models.metadata.sites.iter().filter_map(|id| Some((id.site, id.domes?))).collect();
    for (site, term) in post_seismic::terms(models)? {
        for monument in monuments.iter_mut().filter(|monument| monument.code == site.code) {
            let same = match monument.domes.zip(domes.get(&site)) {
                Some((ours, &theirs)) => ours == theirs,
                None => monument.point.is_none_or(|point| point == site.point),
            };
            if same {
                monument.post_seismic.push(term);
            }
        }
    }
    Ok(())
}
