//! The page of the multi-year solution: its files, its datum, and which stations can be references.

use askama::Template;

use super::{Layout, MENU, Section, Site};
use crate::geodesy::{DAY_S, Helmert};
use crate::product::multi_year::{FOLDER, Summary, purpose};
use crate::series::RELIABLE_YEARS;
use crate::site::Error;
use crate::site::knowledge::Knowledge;
use crate::site::map::{Map, Pin, Symbol};
use crate::site::show::{InWords, Number};
use crate::site::stacked::Stacked;
use crate::site::state::State;
use crate::stack::diagnostics::StationReport;
use crate::stack::{Class, LIMITS};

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
    page: &'a str,
    report: &'a StationReport,
    /// For site.js: the first and the last day on which each solution with a velocity holds.
    spans: String,
}

impl<'a> Row<'a> {
    fn new(
        page: &'a str,
        Stacked {
            summary, report, ..
        }: Stacked<'a>,
    ) -> Self {
        let mut spans = Vec::new();
        for (index, solution) in report.solutions.iter().enumerate() {
            let mut end = solution.data_end.plus_seconds(-1);
            if index + 1 == report.solutions.len()
                && end.week().0.saturating_add(ACTIVE_WEEKS) > summary.diagnostics.last_week.0
            {
                end = end.plus_seconds(PREDICTION_S);
            }
            spans.extend(
                solution
                    .velocity
                    .map(|_| format!("{}/{}", solution.data_start.date(), end.date())),
            );
        }
        Self {
            page,
            report,
            spans: spans.join(" "),
        }
    }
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
                page: row.page.to_owned(),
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

pub fn write(site: Site, state: &State, knowledge: &Knowledge) -> Result<(), Error> {
    let summary = knowledge.multi_year.as_deref();
    let mut rows = Vec::new();
    for (name, station) in &state.stations {
        if let (Some(summary), Some(identity), Some(history)) =
            (summary, &station.identity, &station.history)
        {
            let stacked = Stacked::find(summary, identity, history, site.basis.itrf);
            rows.extend(stacked.map(|stacked| Row::new(name, stacked)));
        }
    }
    rows.sort_by_key(|row| &row.report.station);
    let page = MultiYearPage {
        layout: site.layout(Section::MultiYear, "Multi-year solution"),
        summary,
        rows,
    };
    site.put("multi-year.html", &page)
}
