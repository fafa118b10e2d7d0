//! What the daemon would do with some settings and the inputs that it has. Nothing is written.

use super::listed::Listed;
use super::look;
use super::recipe::Recipe;
use super::wait::Wait;
use crate::daemon::web::Web;
use crate::daemon::{References, Settings, now};
use crate::geodesy::GpsWeek;
use crate::review::Item;
use crate::select::{Exclusion, ProductId};
use crate::source::{Location, read_exclusion_list};
use crate::store::catalogue::Catalogue;
use crate::store::{Inputs, StateDir};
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
    let state = StateDir::inspect(&settings.state_dir)?;
    let inputs = state.inputs();
    let mut planner = Planner {
        settings,
        known: &known,
        web: Web::new(&settings.publish.dir),
        state: &state,
        references: References::read(settings, &state),
        idle: settings.processing.exclusions.clone(),
    };

    let (mut steps, data_until) = (Vec::new(), planner.web.data_until());
    for week in inputs.weeks()? {
        let (catalogue, listed) = (inputs.catalogue(week)?, listed_now(week, settings, &inputs));
        for id in settings.products_of(week) {
            if settings.has_expired(id, now(), data_until) {
                steps.extend(planner.web.shown(id).map(|_| Step {
                    product: id,
                    combines: false,
                    reason: "it would be deleted, by keep in [rapid]".into(),
                }));
            } else if catalogue.concerns(id) {
                steps.extend(planner.step(id, &catalogue, &listed)?);
            }
        }
    }

    for order in planner.idle {
        let names = [
            order.centre.map(String::from),
            order.station.map(String::from),
        ];
        let names = Vec::from_iter(names.into_iter().flatten()).join(" at ");
        tracing::warn!("the exclusion of {names} matches nothing that has been collected");
    }
    Ok(steps)
}

/// A local list is read as it now is. Of one at a server there is only the daemon's copy.
fn listed_now(week: GpsWeek, settings: &Settings, inputs: &Inputs) -> Listed {
    if let Some(template) = &settings.processing.exclusion_list
        && !Location::is_url(template)
        && let Ok(list) = read_exclusion_list(template, week)
    {
        return Listed::new(template, week, list);
    }
    Listed::of(week, settings, inputs)
}

struct Planner<'a> {
    settings: &'a Settings,
    known: &'a dyn Fn(ProductId, u32) -> Option<String>,
    web: Web,
    state: &'a StateDir,
    references: References,
    /// The exclusions that have matched nothing so far.
    idle: Vec<Exclusion>,
}

impl Planner<'_> {
    fn step(
        &mut self,
        id: ProductId,
        catalogue: &Catalogue,
        listed: &Listed,
    ) -> anyhow::Result<Option<Step>> {
        let step = |combines, reason| {
            Ok(Some(Step {
                product: id,
                combines,
                reason,
            }))
        };
        let in_force = match self
            .references
            .in_force(&self.settings.processing, id.week())
        {
            Ok(_) if listed.holds_up(id) => return step(false, Wait::ExclusionList.to_string()),
            Ok(in_force) => in_force,
            Err(lacking) => return step(false, lacking.to_string()),
        };
        let processing = self.settings.processing_of(id, listed.list());
        let recipe = Recipe::new(id, catalogue, in_force, processing);
        self.idle.retain(|order| !recipe.exclusions.contains(order));

        let unchanged = self.state.unchanged();
        let why = match self.published_fingerprint(id)? {
            None => "it is not published yet".to_owned(),
            Some(fingerprint) if unchanged.has(id, &fingerprint, &recipe.fingerprint) => {
                return Ok(None);
            }
            Some(fingerprint) => format!(
                "changed {}",
                list(recipe.changes_from(&unchanged.latest(id, &fingerprint)))
            ),
        };
        if let Some(pin) = self.settings.pin(id) {
            return step(false, format!("{why}, but it is {}", pin.in_words()));
        }
        let hold = self.state.holds().read(Item::Product(id))?;
        if hold.is_some_and(|hold| {
            look::stays_held(&hold, &recipe, self.settings, &self.state.decisions())
        }) {
            return step(false, format!("{why}, and that is held for review"));
        }
        match Wait::for_centres(id, catalogue, &recipe.processing) {
            Some(shortage) => step(false, format!("{why}, but {shortage}")),
            None => step(true, why),
        }
    }

    fn published_fingerprint(&self, id: ProductId) -> anyhow::Result<Option<String>> {
        let Some(shown) = self.web.shown(id) else {
            return Ok(None);
        };
        if let Some(fingerprint) = (self.known)(id, shown) {
            return Ok(Some(fingerprint));
        }
        let summary = self.web.summary(id, shown)?;
        Ok(summary.and_then(|summary| summary.fingerprint))
    }
}
