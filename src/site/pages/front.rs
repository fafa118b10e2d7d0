//! The front page, and the list of all weeks.

use std::collections::BTreeSet;

use askama::Template;
use serde::Serialize;

use super::today::Today;
use crate::geodesy::{CentreCode, GpsWeek, Span};
use crate::site::error::Error;
use crate::site::layout::{Layout, MENU, Section, Site};
use crate::site::overview::{Notice, Overview, WeekOverview};
use crate::site::show::InWords;
use crate::site::state::{self, State, WeekFacts};

/// As many as fit across the page.
const GRID_WEEKS: usize = 40;

#[derive(Template)]
#[template(path = "front.html")]
struct FrontPage<'a> {
    layout: Layout,
    overview: &'a Overview,
    faults: Vec<Notice>,
    warnings: Vec<Notice>,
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
    /// One that the settings no longer cover is not revised any more.
    fn state(&self) -> String {
        self.overview
            .map_or("final".into(), |overview| overview.state.in_words())
    }

    fn is_suspect(&self) -> bool {
        self.facts.is_some_and(|facts| facts.suspect)
    }

    /// Its state, and what else is to be said of it in a word.
    fn badges(&self) -> Vec<String> {
        let marks = [
            ("suspect", self.is_suspect()),
            ("held", self.overview.is_some_and(|week| week.is_held)),
            ("pinned", self.overview.is_some_and(|week| week.is_pinned)),
        ];
        let marks = marks.into_iter().filter(|(_, is_so)| *is_so);
        [self.state()]
            .into_iter()
            .chain(marks.map(|(word, _)| word.into()))
            .collect()
    }

    /// The state, unless it is suspect and nothing is worse.
    fn colour(&self) -> String {
        if self.is_suspect() && self.state() != "failed" {
            "suspect".into()
        } else {
            self.state()
        }
    }

    fn dates(&self) -> String {
        let noons = Span::Week(self.week).noons();
        Vec::from_iter(noons.map(|noon| noon.date().to_string())).join(" ")
    }

    fn delivery(&self, centre: &CentreCode) -> &'static str {
        let is_left_out = self
            .facts
            .is_some_and(|facts| facts.left_out.contains_key(centre));
        match self.overview {
            _ if is_left_out => "left-out",
            Some(week) if week.partial.contains(centre) => "partial",
            Some(week) if week.delivered.contains(centre) => "delivered",
            Some(week)
                if week
                    .refused
                    .iter()
                    .any(|(of, _)| of.as_ref() == Some(centre)) =>
            {
                "left-out"
            }
            Some(week) if !week.missing.contains(centre) => "unexpected",
            Some(week) if week.delivered.is_empty() && !week.is_past_deadline => "awaited",
            Some(_) => "late",
            None if self.facts.is_some_and(|facts| facts.used.contains(centre)) => "delivered",
            None => "unexpected",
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
    let weeks: Vec<_> = (state.week_pages.keys())
        .map(|&week| WeekEntry {
            week,
            overview: overview.week(week),
            facts: state.weeks.get(&week),
        })
        .collect();
    let list = WeekList {
        layout: site.layout(Section::Weeks, "Weeks"),
        weeks: &weeks,
    };
    site.put("weeks/index.html", &list)?;

    let grid = &weeks[weeks.len().saturating_sub(GRID_WEEKS)..];
    let of_overview = grid.iter().filter_map(|entry| entry.overview);
    let mut centres = BTreeSet::from_iter(
        of_overview.flat_map(|week| week.delivered.iter().chain(&week.missing)),
    );
    centres.extend(
        grid.iter()
            .flat_map(|entry| entry.facts)
            .flat_map(|facts| facts.left_out.keys()),
    );
    let unreadable = state.unreadable.iter().map(|&week| Notice {
        text: format!("The summary of week {week} cannot be read, so the series lack it."),
        page: Some(state::week_page(week)),
    });
    let without_dead_link = |mut notice: Notice| {
        notice.page.take_if(|page| !site.has(page));
        notice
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
        faults: overview
            .faults
            .iter()
            .cloned()
            .chain(unreadable)
            .map(without_dead_link)
            .collect(),
        warnings: overview
            .warnings
            .iter()
            .cloned()
            .map(without_dead_link)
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
