//! From the summaries of changed weeks to their pages and to their lines in the series.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::identity::Identity;
use super::lines::Changes;
use super::overview::Overview;
use super::pages::{self, Site, Surroundings};
use super::published::Published;
use super::rows::{CentreRow, FrameRow, IntoSeriesFrame, OfficialRow, Row, StationRow};
use super::state::{self, FRAME_SERIES, OFFICIAL_FRAME_SERIES, State, Touched, WeekFacts};
use super::station::{EarliestChange, StationChanges};
use super::{Error, files};
use crate::combine::diagnostics::StationReport;
use crate::geodesy::GpsWeek;
use crate::product::summary::{Official, Summary};
use crate::series::{MonumentRegister, Occupation};

/// Weeks in memory at once.
const BATCH: usize = 32;

pub struct Week {
    pub week: GpsWeek,
    /// `None` with no product; else its summary, or why that cannot be read.
    pub product: Option<Result<Summary, String>>,
    pub official: Option<Official>,
    /// The page of each of the summary's stations, and of each of the official solution's.
    pub station_names: Vec<String>,
    official_names: Vec<String>,
}

impl Week {
    pub fn summary(&self) -> Option<&Summary> {
        self.product.as_ref()?.as_ref().ok()
    }

    fn read(published: &Published, week: GpsWeek) -> Self {
        let (product, official) = (published.summary(week), published.official(week));
        Self {
            week,
            product,
            official,
            station_names: Vec::new(),
            official_names: Vec::new(),
        }
    }

    fn name_stations(&mut self, monuments: &mut MonumentRegister) {
        if let Some(Ok(summary)) = &self.product {
            self.station_names = name_parts(monuments, summary);
        }
        let official = self.official.iter().flat_map(|official| &official.stations);
        let seen = official.map(|s| Occupation::new(s.code, s.domes, s.xyz_m, self.week.middle()));
        self.official_names = monuments.names(&seen.collect::<Vec<_>>());
    }
}

/// The parts of a station with a break in the week follow each other, and share one name.
fn name_parts(monuments: &mut MonumentRegister, summary: &Summary) -> Vec<String> {
    let stations = || {
        summary
            .diagnostics
            .stations
            .chunk_by(StationReport::is_followed_by)
    };
    let seen =
        stations().map(|s| Occupation::new(s[0].code, s[0].domes, s[0].xyz_m, summary.epoch));
    let names = monuments.names(&seen.collect::<Vec<_>>());
    stations()
        .zip(names)
        .flat_map(|(parts, name)| vec![name; parts.len()])
        .collect()
}

/// Takes in the `changed` weeks, and redraws the page of any other whose surroundings changed.
pub fn weeks(
    site: Site,
    state: &mut State,
    published: &Published,
    changed: &BTreeSet<GpsWeek>,
    overview: &Overview,
) -> Result<Touched, Error> {
    let surroundings = Surroundings::of_all(overview, &published.products);
    let checksums: BTreeMap<_, _> = surroundings
        .iter()
        .map(|(&w, s)| (w, s.checksum()))
        .collect();
    for &week in state
        .week_pages
        .keys()
        .filter(|week| !checksums.contains_key(week))
    {
        files::remove(&state::week_page(site.dir, week))?;
    }
    let stale = checksums
        .iter()
        .filter(|(week, sum)| state.week_pages.get(week) != Some(sum));
    let due = Vec::from_iter(changed | &stale.map(|(&week, _)| week).collect());
    let mut touched = Touched {
        any: !changed.is_empty() || state.weeks.is_empty(),
        ..Touched::default()
    };
    state.week_pages = checksums;

    for batch in due.chunks(BATCH) {
        let mut weeks: Vec<Week> = batch
            .par_iter()
            .map(|&w| Week::read(published, w))
            .collect();
        for week in &mut weeks {
            week.name_stations(&mut state.monuments);
        }
        weeks
            .par_iter()
            .try_for_each(|week| match surroundings.get(&week.week) {
                Some(around) => pages::write_week(site, week, around, published),
                None => Ok(()),
            })?;
        weeks.retain(|week| changed.contains(&week.week));
        for week in &weeks {
            note(state, week);
        }
        change_stations(site, state, &weeks, &mut touched)?;
        change_centres(site, state, &weeks)?;
        change_frame(site, state, &weeks)?;
    }
    Ok(touched)
}

fn note(state: &mut State, week: &Week) {
    state.weeks.remove(&week.week);
    state.official.remove(&week.week);
    let was_unreadable = state.unreadable.remove(&week.week);
    state
        .official
        .extend(week.official.as_ref().map(|_| week.week));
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

/// Takes all these weeks out. Lines that a week still has are then put in.
fn removals(weeks: &[Week]) -> Changes {
    weeks.iter().map(|week| (week.week, None)).collect()
}

fn change_stations(
    site: Site,
    state: &mut State,
    weeks: &[Week],
    touched: &mut Touched,
) -> Result<(), Error> {
    let of_weeks: Vec<_> = weeks
        .par_iter()
        .map(|week| station_lines(site, week))
        .collect();
    let nothing = || StationChanges {
        ours: removals(weeks),
        official: removals(weeks),
        identity: None,
    };
    let mut changes: BTreeMap<&str, StationChanges> = BTreeMap::new();
    for (name, week) in of_weeks.into_iter().flatten() {
        changes.entry(name).or_insert_with(nothing).absorb(week);
    }
    for &name in changes.keys() {
        state.stations.entry(name.to_owned()).or_default();
    }
    let absent = nothing();
    let outcomes: Vec<_> = (state.stations.par_iter_mut())
        .map(|(name, station)| {
            let changes = changes.get(name.as_str()).unwrap_or(&absent);
            Ok((name, station.change(site.dir, name, changes)?))
        })
        .collect::<Result<_, Error>>()?;
    for (name, EarliestChange { ours, official }) in outcomes {
        if ours.or(official).is_some() {
            let earliest = touched.stations.entry(name.clone()).or_default();
            *earliest = earliest.iter().copied().chain(ours).min();
        }
    }
    Ok(())
}

/// In the order of the summary, so that the last part of a station stands for its week.
fn station_lines<'a>(site: Site, week: &'a Week) -> Vec<(&'a str, StationChanges)> {
    let one = |line| Changes::from([(week.week, line)]);
    let mut lines = Vec::new();
    if let Some(summary) = week.summary() {
        let into = IntoSeriesFrame::new(summary.itrf, site.basis.itrf, summary.epoch);
        for (station, name) in summary.diagnostics.stations.iter().zip(&week.station_names) {
            let ours = one(StationRow::new(summary, station, into).line(week.week));
            let identity = Some(Identity::new(week.week, station));
            lines.push((
                name.as_str(),
                StationChanges {
                    ours,
                    identity,
                    official: Changes::new(),
                },
            ));
        }
    }
    if let Some(solution) = &week.official {
        // The same transformation as ours gets, which leaves the differences as published.
        let into = IntoSeriesFrame::new(solution.itrf, site.basis.itrf, week.week.middle());
        for (station, name) in solution.stations.iter().zip(&week.official_names) {
            let official = one(OfficialRow {
                xyz_m: into.apply_m(station.xyz_m),
            }
            .line(week.week));
            lines.push((
                name,
                StationChanges {
                    official,
                    ours: Changes::new(),
                    identity: None,
                },
            ));
        }
    }
    lines
}

fn change_centres(site: Site, state: &mut State, weeks: &[Week]) -> Result<(), Error> {
    let mut changes: BTreeMap<_, _> = state
        .centres
        .keys()
        .map(|&c| (c, removals(weeks)))
        .collect();
    for summary in weeks.iter().filter_map(Week::summary) {
        for centre in &summary.diagnostics.centres {
            let line = CentreRow::new(summary, centre).line(summary.week);
            changes
                .entry(centre.code)
                .or_default()
                .insert(summary.week, line);
        }
    }
    for (code, changes) in changes {
        let path = state::centre_file(site.dir, code, "js");
        state
            .centres
            .entry(code)
            .or_default()
            .change(&path, &changes)?;
    }
    Ok(())
}

fn change_frame(site: Site, state: &mut State, weeks: &[Week]) -> Result<(), Error> {
    let changes = |line: fn(&Week) -> Option<String>| -> Changes {
        weeks.iter().map(|week| (week.week, line(week))).collect()
    };
    let ours = changes(|week| FrameRow::ours(week.summary()?).line(week.week));
    let official = changes(|week| FrameRow::official(week.official.as_ref()?)?.line(week.week));
    state.frame.change(&site.dir.join(FRAME_SERIES), &ours)?;
    state
        .official_frame
        .change(&site.dir.join(OFFICIAL_FRAME_SERIES), &official)?;
    Ok(())
}
