//! Pages and series, from the weeks' summaries.
//!
//! A week's summary is read when the week changes. It gives that week's page, and one line in the
//! series of each of its stations and centres. All other pages are made from the ends of those
//! series and from a small [`State`], so one more week costs much the same however many there are.

mod assets;
mod days;
mod files;
mod history;
mod identity;
mod ingest;
pub mod knowledge;
mod lines;
mod map;
pub mod overview;
mod pages;
mod published;
mod rows;
pub mod show;
pub mod spreadsheet;
mod stacked;
mod state;
mod station;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use self::knowledge::Knowledge;
use self::overview::Overview;
use self::published::Published;
use self::state::{Cache, State};
use crate::geodesy::GpsWeek;
use crate::series::StationJumps;
use crate::series::watch::Watch;

/// What the stations' series show, for the alerts.
#[derive(Debug, Default)]
pub struct Findings {
    pub jumps: Vec<StationJumps>,
    pub watch: Watch,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Its message names the file.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("{} is not as the site wrote it; something else may be writing there", .0.display())]
    Damaged(PathBuf),
    #[error("cannot make {}: {cause}", path.display())]
    Render {
        path: PathBuf,
        cause: Box<dyn std::error::Error + Send + Sync>,
    },
}

/// Brings the site up to date after the product, archive or official file of the weeks in
/// `changed` was written. It may be repeated, and it rebuilds whatever it finds missing or damaged.
/// A station is refitted when `knowledge` of it changes.
pub fn update(
    web_dir: &Path,
    cache_dir: &Path,
    changed: &[GpsWeek],
    overview: &Overview,
    knowledge: &Knowledge,
) -> Result<Findings, Error> {
    let (cache, published) = (Cache::new(cache_dir), Published::list(web_dir)?);
    let mut state = cache.load();
    let mut weeks = state.weeks_that_differ_from(&published);
    weeks.extend(changed);
    let basis = state.basis_after(&weeks, &published, overview);
    let usable = cache.was_finished() && state.basis == Some(basis) && state.is_intact(web_dir);

    cache.begin()?;
    assets::write(web_dir)?;
    let run = |state: &mut State, weeks: &BTreeSet<GpsWeek>| {
        let site = pages::Site {
            dir: web_dir,
            basis,
        };
        let mut touched = ingest::weeks(site, state, &published, weeks, overview)?;
        touched.add_stations_with_new_knowledge(state, knowledge);
        touched.follow_multi_year(state, knowledge);
        touched.follow_days(state, overview, knowledge);
        let mut days = Default::default();
        if touched.any {
            station::refresh_touched(site, state, &touched, knowledge)?;
            days = days::follow(site, state, &published, overview, knowledge)?;
        }
        pages::write(site, state, &touched, &days, overview, knowledge)
    };
    match usable.then(|| run(&mut state, &weeks)) {
        None | Some(Err(Error::Damaged(_))) => {
            tracing::info!(weeks = published.products.len(), "building the web site");
            state = state.emptied(basis);
            run(&mut state, &(&published.products | &published.official))?;
            state.remove_strays(web_dir)?;
        }
        Some(outcome) => outcome?,
    }
    cache.finish(&state)?;
    Ok(Findings {
        jumps: state.jumps(),
        watch: state.watch,
    })
}
