//! What the daemon would do with some settings and the inputs that it has. Nothing is written.

use super::recipe::{self, Recipe};
use super::references::References;
use super::status::Status;
use super::web::Web;
use crate::config::Config;
use crate::geodesy::GpsWeek;
use crate::store::StateDir;
use crate::system::list;

pub struct Step {
    pub week: GpsWeek,
    /// Whether it would be combined, once any settling is over.
    pub combines: bool,
    pub reason: String,
}

/// The weeks whose published product does not follow from these settings.
pub fn plan(config: &Config) -> anyhow::Result<Vec<Step>> {
    let state = StateDir::inspect(&config.state_dir)?;
    let (inputs, web) = (state.inputs(), Web::new(&config.publish.dir));
    let references = References::read(config, &state);
    let snapshot = Status::read(&state.snapshot())?.map_or(Vec::new(), |status| status.weeks);
    let published = |week| -> anyhow::Result<Option<String>> {
        let Some(shown) = web.shown(week) else { return Ok(None) };
        // The snapshot spares reading every summary, but it may be a cycle behind.
        match snapshot.iter().find(|known| known.week == week && known.revision == Some(shown)) {
            Some(known) => Ok(known.fingerprint.clone()),
            None => Ok(web.summary(week, shown)?.and_then(|summary| summary.fingerprint)),
        }
    };
    let mut weeks = inputs.weeks()?;
    weeks.retain(|week| config.covers(*week));
    let (mut steps, mut idle) = (Vec::new(), config.processing.exclusions.clone());
    for week in weeks {
        let catalogue = inputs.catalogue(week)?;
        let recipe = references
            .in_force(&config.processing, week)
            .map(|in_force| Recipe::new(week, &catalogue, in_force, &config.processing));
        idle.retain(|order| !recipe.as_ref().is_ok_and(|recipe| recipe.exclusions.contains(order)));
        let why = match (recipe, published(week)?) {
            (Err(lack), _) => Err(lack),
            (Ok(_), None) => Ok("it is not published yet".to_owned()),
            (Ok(recipe), Some(fingerprint)) if recipe.fingerprint == fingerprint => continue,
            (Ok(recipe), Some(fingerprint)) => {
                Ok(format!("changed {}", list(recipe.changes_from(&fingerprint))))
            }
        };
        let (combines, reason) = match (why, recipe::shortage(week, &catalogue, &config.processing))
        {
            (Err(lack), _) => (false, lack),
            (Ok(why), Some(lack)) => (false, format!("{why}, but {lack}")),
            (Ok(why), _) => (true, why),
        };
        steps.push(Step { week, combines, reason });
    }
    for order in idle {
        let names =
            order.centre.map(String::from).into_iter().chain(order.station.map(String::from));
        tracing::warn!(
            "the exclusion of {} matches nothing that has been collected",
            Vec::from_iter(names).join(" at ")
        );
    }
    Ok(steps)
}
