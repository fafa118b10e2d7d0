//! Draws the web site from the weeks' summaries and from [`Stations`]. Nothing reads it back.
//!
//! A small [`State`] remembers what each file was drawn from, so one more week costs much the same
//! however many there are.

mod assets;
mod copy;
mod error;
mod layout;
mod map;
pub mod overview;
mod pages;
pub mod review;
mod rows;
pub mod show;
pub mod spreadsheet;
mod stacked;
mod state;
mod station_files;
#[cfg(test)]
mod tests;
mod weeks;

use std::path::Path;

pub use self::error::Error;
pub use self::layout::ALERTS_PAGE;
use self::layout::{Basis, Site};
use self::overview::Overview;
use self::state::State;
use crate::product::multi_year;
use crate::stations::{Published, Stations};
use crate::system::derived;

/// All that the site shows.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub published: &'a Published,
    pub stations: &'a Stations,
    /// The latest release.
    pub multi_year: Option<&'a multi_year::Summary>,
    pub overview: &'a Overview,
}

/// Brings the site up to date. It may be repeated, and draws again whatever is missing or changed.
pub fn draw(sources: Sources, cache_dir: &Path) -> Result<(), Error> {
    let mut state = State::load(cache_dir);
    let basis = match state.basis.filter(|_| !sources.stations.is_whole()) {
        Some(basis) => basis,
        None => Basis::new(sources.stations.basis(), sources.overview),
    };
    let site = Site {
        dir: &sources.published.dir,
        cache_dir,
        basis,
        published: sources.published,
        stations: sources.stations,
        multi_year: sources.multi_year,
        overview: sources.overview,
    };
    let outcome = match state
        .is_usable(site)
        .then(|| draw_changes(site, &mut state))
    {
        Some(outcome) if !outcome.as_ref().is_err_and(Error::is_damaged_series) => outcome,
        _ => {
            tracing::info!(
                weeks = site.published.products.len(),
                "building the web site"
            );
            state = State::new(basis);
            draw_changes(site, &mut state).and_then(|()| state.remove_strays(site))
        }
    };
    outcome.and(state.save(cache_dir))
}

fn draw_changes(site: Site, state: &mut State) -> Result<(), Error> {
    error::first_of([
        assets::write(site.dir).map_err(Error::from),
        weeks::draw(site, state),
        station_files::draw(site, &mut state.stations),
        draw_lists(site, state),
        pages::alerts::write(site),
        pages::front::write(site, state),
    ])
}

/// The pages that are about all stations, all centres or all weeks.
fn draw_lists(site: Site, state: &mut State) -> Result<(), Error> {
    let days = (&site.overview.daily, &site.overview.rapid);
    let pages = Vec::from_iter(state.stations.values().map(|drawn| drawn.page));
    let shown =
        derived::checksum_of(&(&state.taken, &state.week_pages, pages, days, site.release()));
    if state.lists == Some(shown) && state.has_all_lists(site) {
        return Ok(());
    }
    let mut outcomes = vec![
        pages::days::write(site),
        pages::centre::write(site, state),
        pages::frame::write(site, state),
    ];
    // While the stations' own files cannot be written, their pages stay as they were.
    if site.stations.is_whole() {
        outcomes.extend([
            pages::velocities::write(site),
            pages::multi_year::write(site),
            pages::events::write(site),
        ]);
    }
    let outcome = error::first_of(outcomes);
    state.lists = Some(shown).filter(|_| outcome.is_ok() && site.stations.is_whole());
    outcome
}
