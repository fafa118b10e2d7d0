//! One week's page. Alert mails link to it, so it exists for weeks with no product too.

use std::collections::{BTreeMap, BTreeSet};

use askama::Template;

use super::revisions::{self, Revision};
use crate::combine::diagnostics::{Check, Diagnostics, FrameFit, Outlier, StationReport};
use crate::geodesy::{GpsWeek, Helmert, NeuMm};
use crate::product::summary::{Official, Summary};
use crate::review::Opinion;
use crate::site::error::Error;
use crate::site::layout::{Layout, MENU, Section, Site};
use crate::site::map::{Map, Pin, Symbol, diverging_colour};
use crate::site::overview::{Overview, WeekOverview};
use crate::site::show::{InWords, Number};
use crate::site::state;
use crate::stations::Name;
use crate::system::derived;

pub struct Week {
    pub week: GpsWeek,
    /// `None` with no product; else its summary, or why that cannot be read.
    pub product: Option<Result<Summary, String>>,
    pub official: Option<Official>,
}

impl Week {
    pub fn read(site: Site, week: GpsWeek) -> Self {
        Self {
            week,
            product: site.published.summary(week),
            official: site.published.official(week),
        }
    }

    pub fn opinion(&self) -> Option<Opinion> {
        Opinion::of(self.summary()?, self.official.as_ref()?)
    }

    pub fn summary(&self) -> Option<&Summary> {
        self.product.as_ref()?.as_ref().ok()
    }
}

/// What a week's page shows besides its product.
pub struct Surroundings<'a> {
    overview: Option<&'a WeekOverview>,
    previous: Option<GpsWeek>,
    next: Option<GpsWeek>,
}

impl<'a> Surroundings<'a> {
    /// Of each week that has a page.
    pub fn of_all(overview: &'a Overview, products: &BTreeSet<GpsWeek>) -> BTreeMap<GpsWeek, Self> {
        let mut known: BTreeMap<_, _> = products.iter().map(|&week| (week, None)).collect();
        known.extend(overview.weeks.iter().map(|week| (week.week, Some(week))));
        let weeks: Vec<GpsWeek> = known.keys().copied().collect();
        let surround = |(k, (week, overview)): (usize, (GpsWeek, _))| {
            let previous = k.checked_sub(1).map(|before| weeks[before]);
            (
                week,
                Self {
                    overview,
                    previous,
                    next: weeks.get(k + 1).copied(),
                },
            )
        };
        known.into_iter().enumerate().map(surround).collect()
    }

    pub fn checksum(&self) -> u32 {
        derived::checksum_of(&(self.overview, self.previous, self.next))
    }
}

#[derive(Template)]
#[template(path = "week.html")]
struct WeekPage<'a> {
    layout: Layout,
    week: &'a Week,
    around: &'a Surroundings<'a>,
    /// Each as "file: reason".
    refused: BTreeSet<String>,
    product: Option<Product<'a>>,
}

struct Product<'a> {
    summary: &'a Summary,
    found: &'a Diagnostics,
    /// Each station with the name of its page, by its label.
    stations: BTreeMap<&'a str, (&'a StationReport, Name)>,
    outliers: Vec<OutlierRow<'a>>,
    revisions: Vec<Revision>,
}

struct OutlierRow<'a> {
    outlier: &'a Outlier,
    rejected: bool,
    large: bool,
}

pub fn write(site: Site, week: &Week, around: &Surroundings) -> Result<(), Error> {
    let mut layout = site.layout(Section::Weeks, format!("Week {}", week.week));
    let summary = week.summary();
    layout.basis.simulated = summary.map_or(site.basis.simulated, |summary| summary.simulated);
    let refused = (summary
        .iter()
        .flat_map(|summary| &summary.refused)
        .map(ToString::to_string))
    .chain(
        around
            .overview
            .iter()
            .flat_map(|overview| overview.refused.iter().map(|(_, text)| text.clone())),
    )
    .collect();
    let product = summary.map(|summary| Product {
        summary,
        found: &summary.diagnostics,
        stations: named_stations(site, summary),
        outliers: outliers(&summary.diagnostics),
        revisions: revisions::list(site.published.revisions(summary)),
    });
    let page = WeekPage {
        layout,
        week,
        around,
        refused,
        product,
    };
    site.put(&state::week_page(week.week), &page)
}

/// One that the register does not have yet will most likely go by its code.
fn named_stations<'a>(
    site: Site,
    summary: &'a Summary,
) -> BTreeMap<&'a str, (&'a StationReport, Name)> {
    let mut named = BTreeMap::new();
    for (station, name) in summary
        .diagnostics
        .stations
        .iter()
        .zip(site.stations.names_in(summary))
    {
        let name = name.unwrap_or_else(|| Name(station.code.to_string()));
        named.insert(station.station.as_str(), (station, name));
    }
    named
}

/// Rejected solutions and large offsets in one list, the large ones first and by size.
fn outliers(found: &Diagnostics) -> Vec<OutlierRow<'_>> {
    let mut rows = BTreeMap::new();
    for outlier in &found.large_offsets {
        let row = OutlierRow {
            outlier,
            rejected: false,
            large: true,
        };
        rows.insert((outlier.centre, &outlier.station), row);
    }
    for outlier in &found.rejected {
        let row = OutlierRow {
            outlier,
            rejected: true,
            large: false,
        };
        rows.entry((outlier.centre, &outlier.station))
            .or_insert(row)
            .rejected = true;
    }
    let mut rows: Vec<_> = rows.into_values().collect();
    let length_mm = |row: &OutlierRow| row.outlier.comparable_mm().length_mm();
    rows.sort_by(|a, b| {
        b.large
            .cmp(&a.large)
            .then(length_mm(b).total_cmp(&length_mm(a)))
    });
    rows
}

impl WeekPage<'_> {
    fn alarm(&self) -> &[String] {
        self.around.overview.map_or(&[], |overview| &overview.alarm)
    }

    fn official_fit(&self) -> Option<&FrameFit> {
        self.week.official.as_ref()?.to_frame.as_ref()
    }
}

impl Product<'_> {
    fn page_of(&self, label: &str) -> Option<String> {
        self.stations.get(label).map(|(_, name)| name.page())
    }

    fn disputed(&self) -> Vec<&StationReport> {
        self.found
            .stations
            .iter()
            .filter(|station| station.check == Check::Disputed)
            .collect()
    }

    fn map(&self) -> Map {
        let large: BTreeSet<&str> = self
            .found
            .large_offsets
            .iter()
            .map(|o| o.station.as_str())
            .collect();
        let pin = |(&label, (station, name)): (&&str, &(&StationReport, Name))| {
            let residual_mm = station.frame.as_ref().map(|tie| tie.residual_mm);
            Pin {
                xyz_m: station.xyz_m,
                symbol: match &station.frame {
                    Some(tie) if tie.reference => Symbol::Reference,
                    Some(_) => Symbol::Dropped,
                    None => Symbol::Plain,
                },
                vector: residual_mm.map(NeuMm::to_array),
                ringed: large.contains(label),
                faint: false,
                title: residual_mm.map_or(label.to_owned(), |mm| format!("{label}: {mm}")),
                station: name.clone(),
            }
        };
        Map::new("../", "mm", self.stations.iter().map(pin).collect())
    }
}

/// Light enough for black text.
fn correlation_colour(value: &f64) -> String {
    diverging_colour(0.8 * value)
}

/// For a link among several.
pub fn short_name(file: &str) -> &str {
    const BY_ENDING: [(&str, &str); 9] = [
        (".SNX.gz", "SINEX"),
        (".SUM", "report"),
        (".CRD", "CRD"),
        ("coordinates.csv", "CSV"),
        ("etrf2000.csv", "ETRF2000"),
        ("etrf2014.csv", "ETRF2014"),
        ("etrf2020.csv", "ETRF2020"),
        ("summary.json", "JSON"),
        ("SHA256SUMS", "checksums"),
    ];
    let found = BY_ENDING.iter().find(|(ending, _)| file.ends_with(ending));
    found.map_or(file, |(_, name)| name)
}

fn purpose(file: &str) -> &'static str {
    const BY_ENDING: [(&str, &str); 6] = [
        (".SNX.gz", "SINEX, with the full covariance"),
        (".SUM", "The report"),
        (".CRD", "Positions in Bernese form"),
        ("coordinates.csv", "Positions and errors"),
        (".csv", "The same in ETRS89"),
        ("SHA256SUMS", "Checksums"),
    ];
    BY_ENDING
        .iter()
        .find(|(ending, _)| file.ends_with(ending))
        .map_or("", |(_, purpose)| purpose)
}
