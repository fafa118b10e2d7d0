//! A discontinuity list: which solution number holds when.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::monument::{Monument, Validity};
use super::warning::Concern;
use super::window::Window;
use crate::geodesy::{Epoch, StationCode};
use crate::sinex::{Document, Point, Site};

/// Lists are revised, and a few segments with them. A tenth is another list.
const FOREIGN_SHARE: f64 = 0.1;

#[derive(Clone, Debug, Default)]
pub(super) struct List {
    windows: BTreeMap<StationCode, BTreeMap<Point, Vec<Window>>>,
    /// What it says of the break at the end of a window.
    causes: BTreeMap<(StationCode, Epoch), String>,
    velocity_breaks: BTreeSet<(StationCode, Epoch)>,
}

impl List {
    pub fn of(document: &Document) -> Self {
        let mut list = Self::default();
        for row in &document.discontinuities {
            let windows = list
                .windows
                .entry(row.site.code)
                .or_default()
                .entry(row.site.point)
                .or_default();
            windows.push(Window {
                span: row.span,
                number: row.solution.unwrap_or(1),
            });
            if let Some(end) = row.span.end.filter(|_| !row.value.is_empty()) {
                list.causes.insert((row.site.code, end), row.value.clone());
            }
        }
        for row in &document.velocity_discontinuities {
            list.velocity_breaks
                .extend(row.span.end.map(|end| (row.site.code, end)));
        }
        list
    }

    pub fn cause(&self, code: StationCode, epoch: Epoch) -> Option<&str> {
        self.causes.get(&(code, epoch)).map(String::as_str)
    }

    pub fn breaks_velocity(&self, code: StationCode, epoch: Epoch) -> bool {
        self.velocity_breaks.contains(&(code, epoch))
    }

    /// Empty for a site that it lacks.
    pub fn windows(&self, site: Site) -> &[Window] {
        self.windows
            .get(&site.code)
            .and_then(|points| points.get(&site.point))
            .map_or(&[], Vec::as_slice)
    }

    pub fn sites(&self) -> impl Iterator<Item = Site> {
        self.windows
            .iter()
            .flat_map(|(&code, points)| points.keys().map(move |&point| Site { code, point }))
    }

    /// A monument that the list lacks, or names ambiguously, keeps the spans of its own file.
    pub fn apply(&self, monuments: &mut [Monument]) {
        let mut namesakes: HashMap<StationCode, usize> = HashMap::new();
        for monument in monuments.iter() {
            *namesakes.entry(monument.code).or_default() += 1;
        }
        for monument in monuments {
            let Some(points) = self.windows.get(&monument.code) else {
                continue;
            };
            let windows = match monument.point {
                Some(point) => points.get(&point),
                None if points.len() == 1 && namesakes[&monument.code] == 1 => {
                    points.values().next()
                }
                None => None,
            };
            if let Some(windows) = windows {
                monument.validity = Validity::Listed(windows.clone());
            }
        }
    }
}

/// After a list has been applied: says so if it puts many segments at other times than their data.
pub(super) fn check_numbering(monuments: &[Monument]) -> Option<Concern> {
    let (mut segments, mut renumbered) = (0, 0);
    let usable = monuments.iter().filter(|monument| !monument.withdrawn);
    for agrees in usable.flat_map(Monument::segments_match_list) {
        segments += 1;
        renumbered += usize::from(!agrees);
    }
    (renumbered as f64 > FOREIGN_SHARE * segments as f64).then_some(
        Concern::ForeignDiscontinuityList {
            renumbered,
            segments,
        },
    )
}
