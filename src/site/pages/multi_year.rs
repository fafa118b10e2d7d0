//! The page of the multi-year solution: its files, its datum, and which stations can be references.

use askama::Template;

use super::picker;
use crate::geodesy::{DAY_S, Epoch, Geodetic, Helmert, Interval, Xyz, has_etrs89};
use crate::product::multi_year::{FOLDER, Summary, purpose};
use crate::series::{RELIABLE_YEARS, SAME_JUMP_S, first_day_after};
use crate::site::error::Error;
use crate::site::layout::{Layout, MENU, Section, Site};
use crate::site::map::{Map, Pin, Symbol};
use crate::site::show::{InWords, Number};
use crate::site::stacked::Stacked;
use crate::stack::diagnostics::StationReport;
use crate::stack::{Class, LIMITS};
use crate::stations::{Monument, Name};

/// A station with data in so many last weeks is still working, and is trusted for a year beyond them.
const ACTIVE_WEEKS: u16 = 8;
const PREDICTION_S: i64 = 365 * DAY_S;

#[derive(Template)]
#[template(path = "multi_year.html")]
struct MultiYearPage<'a> {
    layout: Layout,
    summary: Option<&'a Summary>,
    rows: Vec<Row<'a>>,
}

struct Row<'a> {
    name: &'a Name,
    report: &'a StationReport,
    /// For picker.js: the first and the last day on which each solution with a velocity holds, and
    /// its place in the list. They lack the times for which the station is known or suspected to be off, or to have moved.
    spans: String,
}

impl<'a> Row<'a> {
    fn new(
        monument: Monument<'a>,
        Stacked {
            summary, report, ..
        }: Stacked<'a>,
    ) -> Self {
        let (mut spans, times_off, steps) =
            (Vec::new(), monument.times_off(), steps(monument, report));
        for (index, solution) in report.solutions.iter().enumerate() {
            let mut end = solution.data_end;
            if index + 1 == report.solutions.len()
                && end.plus_seconds(-1).week().0.saturating_add(ACTIVE_WEEKS)
                    > summary.diagnostics.last_week.0
            {
                end = end.plus_seconds(PREDICTION_S);
            }
            let mut start = solution.data_start;
            for &step in &steps {
                // A week with a step in it goes to one solution as a whole, the one before or after.
                let is_its_start =
                    index > 0 && step.seconds_since(solution.data_start).abs() <= SAME_JUMP_S;
                if is_its_start {
                    start = start.max(step);
                } else if step > solution.data_start {
                    end = end.min(step);
                }
            }
            if solution.velocity.is_some() {
                spans.extend(
                    without(start, end, &times_off)
                        .into_iter()
                        .map(|span| (span, index)),
                );
            }
        }
        let in_days = |([start, end], index): ([Epoch; 2], usize)| {
            format!("{}/{}/{index}", start.date(), end.plus_seconds(-1).date())
        };
        Self {
            name: monument.name,
            report,
            spans: Vec::from_iter(spans.into_iter().map(in_days)).join(" "),
        }
    }

    /// Its names, for the search and for the place.
    fn words(&self) -> String {
        let StationReport {
            station,
            long_name,
            domes,
            ..
        } = self.report;
        let names = [
            Some(station.clone()),
            long_name.map(String::from),
            domes.map(String::from),
        ];
        Vec::from_iter(names.into_iter().flatten())
            .join(" ")
            .to_lowercase()
    }

    fn position_m(&self) -> Xyz {
        self.report
            .latest()
            .map(|latest| latest.xyz_m.into())
            .unwrap_or_default()
    }

    fn place(&self) -> String {
        let place = Geodetic::from_xyz(&self.position_m());
        format!("{:.5} {:.5}", place.latitude_deg, place.longitude_deg)
    }

    fn is_in_europe(&self) -> bool {
        has_etrs89(&self.position_m())
    }
}

/// The midnight at which each of the release's own jumps lies, and each that is known beside those.
fn steps(monument: Monument, report: &StationReport) -> Vec<Epoch> {
    let dates = report.jumps.iter().map(|jump| jump.date);
    let dates = dates.chain(monument.lasting_steps().map(first_day_after));
    dates.map(Epoch::from_date).collect()
}

/// What is left of the time from `start` to `end`. `gaps` are in the order of their starts.
fn without(mut start: Epoch, end: Epoch, gaps: &[Interval]) -> Vec<[Epoch; 2]> {
    let mut left = Vec::new();
    for gap in gaps {
        left.push([start, gap.start.map_or(start, |from| from.min(end))]);
        start = start.max(gap.end.unwrap_or(end));
    }
    left.push([start, end]);
    left.retain(|[start, end]| start < end);
    left
}

impl MultiYearPage<'_> {
    fn map(&self) -> Map {
        let pin = |row: &Row| {
            let report = row.report;
            Some(Pin {
                xyz_m: report.latest()?.xyz_m,
                symbol: match report.class {
                    Class::A => Symbol::ClassA,
                    Class::B => Symbol::ClassB,
                    Class::C => Symbol::ClassC,
                },
                vector: None,
                ringed: false,
                faint: false,
                title: format!(
                    "{}, class {}: {}",
                    report.station, report.class, report.class_reason
                ),
                station: row.name.clone(),
            })
        };
        Map::new("", "", self.rows.iter().filter_map(pin).collect())
    }

    fn jumps(&self) -> usize {
        self.rows.iter().map(|row| row.report.jumps.len()).sum()
    }

    fn used_references(&self) -> usize {
        let references = self
            .summary
            .iter()
            .flat_map(|summary| &summary.diagnostics.references);
        references.filter(|station| station.used).count()
    }
}

pub fn write(site: Site) -> Result<(), Error> {
    let row = |monument| Some(Row::new(monument, Stacked::find(site, monument)?));
    let mut rows = Vec::from_iter(site.stations.monuments().filter_map(row));
    rows.sort_by_key(|row| &row.report.station);
    let page = MultiYearPage {
        layout: site.layout(Section::MultiYear, "Multi-year solution"),
        summary: site.multi_year,
        rows,
    };
    site.put("multi-year.html", &page)
}
