//! Finds a file's stations among its parameters.

use std::collections::{BTreeMap, HashMap};

use super::{Defect, FileNote, possible};
use crate::geodesy::{Domes, Epoch, Interval, LongName, Xyz, near_earth_s_surface};
use crate::sinex::{Document, Fault, Header, Kind, Matrix, Parameter, Site};

/// Fewer have no shape once seven parameters are taken out.
pub const FEWEST_STATIONS: usize = 3;

#[derive(Clone, Debug)]
pub struct FreeStation {
    pub site: Site,
    pub solution: Option<u32>,
    pub domes: Option<Domes>,
    pub description: String,
    pub data: Interval,
    /// When the position holds.
    pub epoch: Epoch,
    /// As published, with the constraints.
    pub estimate_m: Xyz,
    pub line: u64,
}

impl FreeStation {
    pub fn long_name(&self) -> Option<LongName> {
        LongName::mentioned_in(&self.description, self.site.code)
    }
}

/// The stations of a file whose rows say that nothing holds them, or only loosely, and the span of
/// its data. Their estimates need no freeing, if the matrix agrees.
pub fn loose_stations(document: &Document) -> Option<(Vec<FreeStation>, Interval)> {
    /// A constraint of this size bends a network by micrometres.
    const LOOSE_M: f64 = 0.3;
    let sigmas_m: HashMap<_, _> = document
        .apriori
        .iter()
        .map(|row| ((&row.kind, row.solution), row.sigma))
        .collect();
    let is_loose = |row: &&Parameter| match sigmas_m.get(&(&row.kind, row.solution)) {
        None | Some(0.0) => !row.constrained,
        Some(&sigma_m) => sigma_m >= LOOSE_M,
    };
    let (stations, rows) = with_variances(
        document,
        &document.estimates,
        |row| row.sigma.powi(2),
        &mut Vec::new(),
    )
    .ok()?;
    let data = data_span(&document.header, &stations);
    let is_sound = document.damage.is_empty()
        && stations
            .iter()
            .all(|station| near_earth_s_surface(&station.estimate_m));
    (is_sound && rows.iter().all(is_loose)).then_some((stations, data))
}

/// The stations, and the X, Y and Z rows of each.
pub fn collect<'a>(
    document: &Document,
    rows: &'a [Parameter],
    matrix: &Matrix,
    notes: &mut Vec<FileNote>,
) -> Result<(Vec<FreeStation>, Vec<&'a Parameter>), Fault> {
    let diagonal = possible::diagonal(matrix, rows.len());
    with_variances(document, rows, |row| diagonal[row.index - 1], notes)
}

/// `on_diagonal` gives a row's element of the file's matrix.
fn with_variances<'a>(
    document: &Document,
    rows: &'a [Parameter],
    on_diagonal: impl Fn(&Parameter) -> f64,
    notes: &mut Vec<FileNote>,
) -> Result<(Vec<FreeStation>, Vec<&'a Parameter>), Fault> {
    let mut found: BTreeMap<(Site, Option<u32>), [Option<&Parameter>; 3]> = BTreeMap::new();
    let mut numbers: HashMap<Site, Vec<Option<u32>>> = HashMap::new();
    for row in rows {
        if let Kind::Position(site, _) = row.kind {
            numbers.entry(site).or_default().push(row.solution);
        }
    }
    for row in rows {
        let Kind::Position(site, axis) = row.kind else {
            continue;
        };
        // A row that has lost its number still belongs with the only two others of its site.
        let solution = match numbers[&site][..] {
            [x, y, z] => row.solution.or(x).or(y).or(z),
            _ => row.solution,
        };
        if found.entry((site, solution)).or_default()[axis]
            .replace(row)
            .is_some()
        {
            return Err(Defect::GivenTwice(row.kind.clone()).at(row.line));
        }
    }
    let ids: HashMap<_, _> = document
        .metadata
        .sites
        .iter()
        .map(|id| (id.site, id))
        .collect();
    let spans: HashMap<_, _> = document
        .epochs
        .iter()
        .map(|row| ((row.site, row.solution), row.span))
        .collect();
    let header = document.header.data;

    let (mut stations, mut ordered) = (Vec::new(), Vec::new());
    for ((site, solution), axes) in found {
        let line = axes.iter().flatten().next().map_or(0, |row| row.line);
        let [Some(x), Some(y), Some(z)] = axes else {
            return Err(Defect::LacksAxis(site.code).at(line));
        };
        if [x, y, z]
            .iter()
            .all(|row| on_diagonal(row) == 0.0 && row.sigma == 0.0)
        {
            notes.push(FileNote::StationWithoutErrors(site.code));
            continue;
        }
        if let Some(row) = [x, y, z].iter().find(|row| on_diagonal(row) == 0.0) {
            return Err(possible::impossible_diagonal(row, 0.0));
        }
        let span = spans
            .get(&(site, solution))
            .or(spans.get(&(site, None)))
            .copied()
            .unwrap_or_default();
        let data = Interval {
            start: span.start.or(header.start),
            end: span.end.or(header.end),
        };
        let no_epoch = || Defect::NoEpoch(site.code).at(line);
        stations.push(FreeStation {
            site,
            solution,
            domes: ids.get(&site).and_then(|id| id.domes),
            description: ids
                .get(&site)
                .map(|id| id.description.clone())
                .unwrap_or_default(),
            data,
            epoch: x.epoch.or(data.middle()).ok_or_else(no_epoch)?,
            estimate_m: Xyz::new(x.value, y.value, z.value),
            line,
        });
        ordered.extend([x, y, z]);
    }
    if stations.len() < FEWEST_STATIONS {
        return Err(Defect::TooFewStations {
            found: stations.len(),
            needed: FEWEST_STATIONS,
        }
        .at(0));
    }
    Ok((stations, ordered))
}

/// The header's span, or the stations' where the header has zeros. Both ends are always known.
pub fn data_span(header: &Header, stations: &[FreeStation]) -> Interval {
    Interval {
        start: header.data.start.or(stations
            .iter()
            .map(|s| s.data.start.unwrap_or(s.epoch))
            .min()),
        end: header
            .data
            .end
            .or(stations.iter().map(|s| s.data.end.unwrap_or(s.epoch)).max()),
    }
}
