//! The front page, and the list of all weeks.

use std::collections::{BTreeMap, BTreeSet};

use askama::Template;
use serde::Serialize;

use super::today::Today;
use crate::geodesy::{CentreCode, GpsWeek};
use crate::site::error::Error;
use crate::site::layout::{Layout, MENU, Section, Site};
use crate::site::overview::{Overview, WeekOverview};
use crate::site::show::InWords;
use crate::site::state::{State, WeekFacts};

/// As many as fit across the page.
const GRID_WEEKS: usize = 40;

#[derive(Template)]
#[template(path = "front.html")]
struct FrontPage<'a> {
    layout: Layout,
    overview: &'a Overview,
    /// Each with the week that it names, if that has a page.
    problems: Vec<(String, Option<GpsWeek>)>,
    today: Option<Today<'a>>,
    latest: Option<(&'a WeekEntry<'a>, &'a WeekFacts)>,
    /// Oldest first.
    grid: &'a [WeekEntry<'a>],
    /// With whether each has a page.
    centres: Vec<(CentreCode, bool)>,
}

#[derive(Template)]
#[template(path = "weeks.html")]
struct WeekList<'a> {
    layout: Layout,
    weeks: &'a [WeekEntry<'a>],
}

struct WeekEntry<'a> {
    week: GpsWeek,
    overview: Option<&'a WeekOverview>,
    facts: Option<&'a WeekFacts>,
}

impl WeekEntry<'_> {
    fn state(&self) -> String {
        self.overview
            .map_or("published".into(), |overview| overview.state.in_words())
    }

    fn is_suspect(&self) -> bool {
        self.facts.is_some_and(|facts| facts.suspect)
    }

    /// The state, unless the alarm fired and nothing is worse.
    fn badge(&self) -> String {
        if self.is_suspect() && self.state() != "failed" {
            "suspect".into()
        } else {
            self.state()
        }
    }

    fn delivery(&self, centre: &CentreCode) -> &'static str {
        match self.overview {
            Some(week) if week.delivered.contains(centre) => "delivered",
            Some(week) if week.missing.contains(centre) => "missing",
            _ => "unexpected",
        }
    }

    fn missing(&self) -> &[CentreCode] {
        self.overview.map_or(&[], |overview| &overview.missing)
    }

    fn alarm_counts(&self) -> Option<AlarmCounts> {
        let tenths = |limit: Option<f64>| limit.map(|limit| (limit * 10.0).round() / 10.0);
        let facts = self.facts?;
        Some(AlarmCounts {
            week: self.week,
            large: (
                facts.large_offsets,
                tenths(self.overview.and_then(|o| o.large_offset_limit)),
            ),
            rejected: (
                facts.rejected,
                tenths(self.overview.and_then(|o| o.rejected_limit)),
            ),
            suspect: facts.suspect,
        })
    }
}

#[derive(Serialize)]
struct Plots {
    page: &'static str,
    weeks: Vec<AlarmCounts>,
}

/// Each count with the alarm's threshold.
#[derive(Serialize)]
struct AlarmCounts {
    week: GpsWeek,
    large: (usize, Option<f64>),
    rejected: (usize, Option<f64>),
    suspect: bool,
}

pub fn write(site: Site, state: &State) -> Result<(), Error> {
    let overview = site.overview;
    let known: BTreeMap<_, _> = overview
        .weeks
        .iter()
        .map(|week| (week.week, week))
        .collect();
    let weeks: Vec<_> = (state.week_pages.keys())
        .map(|&week| WeekEntry {
            week,
            overview: known.get(&week).copied(),
            facts: state.weeks.get(&week),
        })
        .collect();
    let list = WeekList {
        layout: site.layout(Section::Weeks, "Weeks"),
        weeks: &weeks,
    };
    site.put("weeks/index.html", &list)?;

    let grid = &weeks[weeks.len().saturating_sub(GRID_WEEKS)..];
    let centres: BTreeSet<_> = (grid.iter().filter_map(|entry| entry.overview))
        .flat_map(|week| week.delivered.iter().chain(&week.missing))
        .collect();
    let unreadable = (state.unreadable.iter())
        .map(|week| format!("The summary of week {week} cannot be read, so the series lack it."));
    let with_week = |problem: String| {
        let week = week_named_in(&problem).filter(|week| state.week_pages.contains_key(week));
        (problem, week)
    };
    let plots = Plots {
        page: "front",
        weeks: weeks.iter().filter_map(WeekEntry::alarm_counts).collect(),
    };
    let page = FrontPage {
        layout: site
            .layout(Section::Overview, "Overview")
            .with_plots(&plots, []),
        overview,
        problems: overview
            .problems
            .iter()
            .cloned()
            .chain(unreadable)
            .map(with_week)
            .collect(),
        today: Today::new(site.stations),
        latest: weeks
            .iter()
            .rev()
            .find_map(|entry| Some((entry, entry.facts?))),
        grid,
        centres: centres
            .into_iter()
            .map(|code| (*code, state.centres.contains_key(code)))
            .collect(),
    };
    site.put("index.html", &page)
}

fn week_named_in(text: &str) -> Option<GpsWeek> {
    // A day's problem names its week too.
    let text =
        Some(text).filter(|text| !text.starts_with("Day ") && !text.starts_with("Rapid day "))?;
    let mut words = text.split(|c: char| !c.is_ascii_alphanumeric());
    words.find(|word| word.eq_ignore_ascii_case("week"))?;
    words.next()?.parse().ok()
}
