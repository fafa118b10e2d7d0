//! From the summaries of changed weeks to their pages, and to the series of the centres and the frame.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::error::{self, Error};
use super::layout::Site;
use super::pages::week::{self, Surroundings, Week};
use super::rows::{CentreRow, FrameRow, ResidualsRow};
use super::state::{self, FRAME_SERIES, OFFICIAL_FRAME_SERIES, State, WeekFacts};
use crate::geodesy::GpsWeek;
use crate::stations::series::{self, Changes};
use crate::system::derived;

/// Weeks in memory at once.
const BATCH: usize = 32;

pub fn draw(site: Site, state: &mut State) -> Result<(), Error> {
    let stamps = &site.published.stamps;
    let surroundings = Surroundings::of_all(site.overview, &site.published.products);
    // A page links to the stations, and lists the revisions that are kept.
    let shown = |week: GpsWeek, around: &Surroundings| {
        let archive = derived::stamp(&site.published.archive(week));
        derived::checksum_of(&(
            stamps.get(&week),
            archive,
            around.checksum(),
            site.stations.has_week(week),
        ))
    };
    let shown: BTreeMap<_, _> = surroundings
        .iter()
        .map(|(&week, around)| (week, shown(week, around)))
        .collect();

    let mut outcomes = Vec::new();
    for (week, _) in state
        .week_pages
        .extract_if(.., |week, _| !shown.contains_key(week))
    {
        outcomes.push(derived::remove(&site.dir.join(state::week_page(week))).map_err(Error::from));
    }
    let is_changed = |week: &&GpsWeek| {
        state.taken.get(week) != stamps.get(week) || state.unreadable.contains(week)
    };
    let changed = BTreeSet::from_iter(
        stamps
            .keys()
            .chain(state.taken.keys())
            .filter(is_changed)
            .copied(),
    );
    let is_stale = |week: &&GpsWeek| {
        state.week_pages.get(week) != shown.get(week) || !site.has(&state::week_page(**week))
    };
    let due = Vec::from_iter(&changed | &shown.keys().filter(is_stale).copied().collect());

    for batch in due.chunks(BATCH) {
        let read_and_draw = |&week: &GpsWeek| {
            let read = Week::read(site, week);
            let drawn = surroundings
                .get(&week)
                .map(|around| week::write(site, &read, around));
            (read, drawn)
        };
        let (mut weeks, drawn): (Vec<_>, Vec<_>) = batch.par_iter().map(read_and_draw).unzip();
        for (week, drawn) in batch.iter().zip(drawn) {
            if let Some(drawn) = drawn {
                state
                    .week_pages
                    .insert(*week, if drawn.is_ok() { shown[week] } else { 0 });
                outcomes.push(drawn);
            }
        }
        weeks.retain(|week| changed.contains(&week.week));
        change_series(site, state, &weeks)?;
        for week in &weeks {
            note(site, state, week);
        }
    }

    for (&code, own) in &mut state.centres {
        outcomes.push(own.write_script(site, &state::centre_file(code, "js"), "centre"));
    }
    outcomes.par_extend(state.residuals.par_iter_mut().map(|(&code, own)| {
        own.write_table(site, &state::centre_file(code, "csv"), ResidualsRow::csv)
    }));
    outcomes.push(state.frame.write_script(site, FRAME_SERIES, "ours"));
    outcomes.push(
        state
            .official_frame
            .write_script(site, OFFICIAL_FRAME_SERIES, "official"),
    );
    error::first_of(outcomes)
}

fn note(site: Site, state: &mut State, week: &Week) {
    state.weeks.remove(&week.week);
    state.taken.remove(&week.week);
    state
        .taken
        .extend(site.published.stamps.get_key_value(&week.week));
    let was_unreadable = state.unreadable.remove(&week.week);
    match &week.product {
        Some(Ok(summary)) => drop(state.weeks.insert(week.week, WeekFacts::new(summary))),
        Some(Err(cause)) => {
            state.unreadable.insert(week.week);
            if !was_unreadable {
                tracing::warn!(week = %week.week, cause, "the web site cannot read the summary");
            }
        }
        None => {}
    }
}

fn change_series(site: Site, state: &mut State, weeks: &[Week]) -> Result<(), Error> {
    let changes = |line: &dyn Fn(&Week) -> Option<String>| -> Changes {
        weeks.iter().map(|week| (week.week, line(week))).collect()
    };
    for summary in weeks.iter().filter_map(Week::summary) {
        for centre in &summary.diagnostics.centres {
            state.centres.entry(centre.code).or_default();
            state.residuals.entry(centre.code).or_default();
        }
    }
    for (&code, own) in &mut state.centres {
        let lines = changes(&|week| {
            let summary = week.summary()?;
            let centre = summary
                .diagnostics
                .centres
                .iter()
                .find(|centre| centre.code == code)?;
            series::line(week.week, &CentreRow::new(summary, centre))
        });
        own.change(site, &state::centre_file(code, "js"), &lines)?;
    }
    state
        .residuals
        .par_iter_mut()
        .try_for_each(|(&code, own)| {
            let lines = changes(&|week| {
                series::line(week.week, &ResidualsRow::new(week.summary()?, code)?)
            });
            own.change(site, &state::centre_file(code, "csv"), &lines)
        })?;
    let ours = changes(&|week| series::line(week.week, &FrameRow::ours(week.summary()?)));
    state.frame.change(site, FRAME_SERIES, &ours)?;
    let official = changes(&|week| {
        series::line(
            week.week,
            &FrameRow::official(week.official.as_ref()?, week.opinion())?,
        )
    });
    state
        .official_frame
        .change(site, OFFICIAL_FRAME_SERIES, &official)
}
