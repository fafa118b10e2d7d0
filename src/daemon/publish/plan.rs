//! What the daemon would do with some settings and the inputs that it has. Nothing is written.

use super::recipe::Recipe;
use super::wait::Wait;
use crate::daemon::web::Web;
use crate::daemon::{References, Settings};
use crate::select::ProductId;
use crate::store::StateDir;
use crate::system::list;

pub struct Step {
    pub product: ProductId,
    /// Whether it would be combined, once any settling is over.
    pub combines: bool,
    pub reason: String,
}

/// The products that are not published as they follow from these settings. `known` gives the
/// fingerprint of a revision, where that is known without reading its summary.
pub fn plan(
    settings: &Settings,
    known: impl Fn(ProductId, u32) -> Option<String>,
) -> anyhow::Result<Vec<Step>> {
    let (state, processing) = (
        StateDir::inspect(&settings.state_dir)?,
        &settings.processing,
    );
    let (inputs, web) = (state.inputs(), Web::new(&settings.publish.dir));
    let references = References::read(settings, &state);
    let published = |id| -> anyhow::Result<Option<String>> {
        let Some(shown) = web.shown(id) else {
            return Ok(None);
        };
        match known(id, shown) {
            Some(fingerprint) => Ok(Some(fingerprint)),
            None => Ok(web
                .summary(id, shown)?
                .and_then(|summary| summary.fingerprint)),
        }
    };

    let (mut steps, mut idle) = (Vec::new(), processing.exclusions.clone());
    for id in inputs
        .weeks()?
        .into_iter()
        .flat_map(|week| settings.products_of(week))
    {
        let catalogue = inputs.catalogue(id.week())?;
        let recipe = match references.in_force(processing, id.week()) {
            Ok(in_force) => Recipe::new(id, &catalogue, in_force, processing),
            Err(lacking) => {
                steps.push(Step {
                    product: id,
                    combines: false,
                    reason: lacking.to_string(),
                });
                continue;
            }
        };
        idle.retain(|order| !recipe.exclusions.contains(order));
        let why = match published(id)? {
            None => "it is not published yet".to_owned(),
            Some(fingerprint) if fingerprint == recipe.fingerprint => continue,
            Some(fingerprint) => format!("changed {}", list(recipe.changes_from(&fingerprint))),
        };
        steps.push(match Wait::for_centres(id, &catalogue, processing) {
            Some(shortage) => Step {
                product: id,
                combines: false,
                reason: format!("{why}, but {shortage}"),
            },
            None => Step {
                product: id,
                combines: true,
                reason: why,
            },
        });
    }

    for order in idle {
        let names = [
            order.centre.map(String::from),
            order.station.map(String::from),
        ];
        let names = Vec::from_iter(names.into_iter().flatten()).join(" at ");
        tracing::warn!("the exclusion of {names} matches nothing that has been collected");
    }
    Ok(steps)
}
