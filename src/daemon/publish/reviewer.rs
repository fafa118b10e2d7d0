//! Between combining and publishing: what a candidate would change, why, and whether it is held.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::look::Task;
use super::recipe;
use crate::combine::MANY_REFERENCES_MOVED;
use crate::daemon::expected;
use crate::daemon::setup::Setup;
use crate::geodesy::GpsWeek;
use crate::product::change::{Cause, Change, Class, Extent, Moved, Moves, Source};
use crate::product::{METHOD_VERSION, Summary, reasons};
use crate::review::{self, Finding, Hold, Item, moves};
use crate::select::{ProductId, ProductKind};
use crate::store::records::Products;
use crate::system::{digest, list};

/// A new product has to agree with one of so many nearest, so that one bad week costs one alert.
const NEIGHBOURS: usize = 3;
const SUMMARIES_REMEMBERED: usize = 24;

pub struct Reviewer<'a> {
    setup: &'a Setup,
    /// Of products that are published, or about to be. Reading them again would cost an import dear.
    known: BTreeMap<ProductId, Arc<Summary>>,
    /// In brief, those that it has met, which the records may not have yet.
    changes: Vec<Change>,
}

/// A candidate against one published product.
struct Comparison {
    with: String,
    moves_mm: Moves,
    finding: Finding,
    source: Source,
    reasons: Vec<String>,
}

impl<'a> Reviewer<'a> {
    pub fn new(setup: &'a Setup) -> Self {
        Self {
            setup,
            known: BTreeMap::new(),
            changes: Vec::new(),
        }
    }

    /// Call it between batches, when the web directory has all that was let through.
    pub fn tidy(&mut self, next: ProductId) {
        if self.known.len() > SUMMARIES_REMEMBERED {
            let is_near = |id: &ProductId| id.week().0.abs_diff(next.week().0) <= 1;
            self.known.retain(|id, _| is_near(id));
        }
    }

    /// Of a candidate that could not be written.
    pub fn forget(&mut self, id: ProductId) {
        self.known.remove(&id);
    }

    /// Writes its findings into the summary. `shown` is the revision that it would replace.
    pub fn review(
        &mut self,
        products: &Products,
        task: &Task,
        summary: &mut Summary,
        shown: Option<&Summary>,
    ) -> Option<Hold> {
        let (id, settings) = (task.recipe.id, &self.setup.settings.review);
        let is_final = shown.is_some_and(|shown| self.was_final(products, shown));
        let mut found = match shown {
            Some(shown) => self.with_revision(task, summary, shown, is_final),
            None => self.with_neighbours(task, summary),
        };
        if shown.is_some() {
            summary.reasons = found.reasons.clone();
        }
        summary.large_changes = std::mem::take(&mut found.finding.still_open);
        found
            .finding
            .classes
            .extend(summary.suspect.then_some(Class::Suspect));
        found
            .finding
            .classes
            .extend(is_final.then_some(Class::Revision));

        let is_held = settings.holds(&found.finding.classes);
        if is_held || found.finding.classes.iter().any(|class| class.is_large()) {
            let mut hold = Hold {
                product: Item::Product(id),
                fingerprint: task.recipe.fingerprint.clone(),
                rules: settings.digest(),
                change: self.change(products, task, found, shown.map(|shown| (shown, &*summary))),
            };
            hold.change.approved = self.setup.decisions.approves(&hold);
            if hold.change.is_large() {
                summary.large_changes.push(hold.change.clone());
            }
            if is_held && !hold.change.approved {
                return Some(hold);
            }
        }
        self.known.insert(id, Arc::new(summary.clone()));
        None
    }

    /// A day is as final as a week with its centres would be.
    fn was_final(&self, products: &Products, shown: &Summary) -> bool {
        let (settings, now, id) = (&self.setup.settings, self.setup.now(), shown.product());
        let has_all_of = |centre| {
            let own = shown.inputs.iter().filter(|input| input.centre == centre);
            let days = own.map(|input| input.day.map_or(id.span.days(), |_| 1));
            let is_refused = shown.refused.iter().any(|file| file.centre == Some(centre));
            is_refused || days.sum::<i64>() >= id.span.days()
        };
        let awaited = || {
            let expected = expected::centres(products, id.week(), settings, now);
            expected
                .into_iter()
                .chain(shown.inputs.iter().map(|input| input.centre))
        };
        id.kind == ProductKind::Final
            && (now >= settings.deadline(id.week()) || awaited().all(has_all_of))
    }

    fn with_revision(
        &self,
        task: &Task,
        new: &Summary,
        old: &Summary,
        is_final: bool,
    ) -> Comparison {
        let recipe = &task.recipe;
        let moves_mm = moves::of_product(old, new, recipe.references.frame);
        // Of a product that is suspect before and after, nobody expects the stations to stand still.
        let is_relied_on = is_final && !(old.suspect && new.suspect);
        let counts = |station: &str| is_relied_on && !moves::has_more_centres(station, old, new);
        let finding = self
            .setup
            .settings
            .review
            .judge(&moves_mm, counts, &old.large_changes);

        let fingerprint = self.latest_fingerprint(old);
        let mut changed = recipe.changes_from(&fingerprint);
        let source = changed.iter().copied().min().unwrap_or(Source::Inputs);
        if recipe.differs_only_in_not_reference(old, &fingerprint) {
            changed.retain(|&source| source != Source::Frame);
        }
        let mut reasons = reasons::between(old, new, &changed);
        if reasons.is_empty() {
            reasons.push("Made again, since files of the one before were damaged".into());
        }
        Comparison {
            with: format!("revision {}", old.revision),
            moves_mm,
            finding,
            source,
            reasons,
        }
    }

    fn latest_fingerprint(&self, published: &Summary) -> String {
        let own = published.fingerprint.as_deref().unwrap_or_default();
        self.setup
            .state
            .unchanged()
            .latest(published.product(), own)
    }

    fn with_neighbours(&mut self, task: &Task, new: &Summary) -> Comparison {
        let mut found = Comparison {
            with: String::new(),
            moves_mm: Moves::new(),
            finding: Finding::default(),
            source: Source::Inputs,
            reasons: vec!["First publication".into()],
        };
        let mut first_unlike = None;
        for id in self.nearest(task.recipe.id) {
            let Some(old) = self.summary(id) else {
                continue;
            };
            let moves_mm = moves::of_product(&old, new, task.recipe.references.frame);
            if !review::can_tell(&moves_mm) {
                continue;
            } else if self.setup.settings.review.moves_network(&moves_mm) {
                first_unlike.get_or_insert((old, moves_mm));
                continue;
            }
            // One that agrees only with a large change has that too, so that it can be undone with it.
            let is_open = |change: &&Change| {
                change.classes.contains(&Class::Network)
                    && !change.approved
                    && !self.setup.is_acknowledged(change)
            };
            let inherit = |open: &Change| Change {
                classes: [Class::Network].into(),
                moves_mm: review::sum(&moves_mm, &open.moves_mm),
                ..open.clone()
            };
            found.finding.still_open = old
                .large_changes
                .iter()
                .filter(is_open)
                .map(inherit)
                .collect();
            (found.with, found.moves_mm) = (id.to_string(), moves_mm);
            if found.finding.still_open.is_empty() {
                return found;
            }
        }
        let Some((old, moves_mm)) = first_unlike.filter(|_| found.finding.still_open.is_empty())
        else {
            return found;
        };
        let (id, frame) = (old.product(), &new.frame);
        let source = task.recipe.change_since(id, &self.latest_fingerprint(&old));
        // After an earthquake the ground has moved. The product is suspect, and the stations' alert tells.
        let mut warnings = new.diagnostics.warnings.iter();
        if source == Source::Inputs && warnings.any(|one| one.note_kind == MANY_REFERENCES_MOVED) {
            return found;
        }
        let reason = match source {
            Source::Frame if old.frame == *frame => {
                format!("The frame {frame} changed since {id} was published")
            }
            Source::Frame => format!("Its frame is {frame}, and that of {id} is {}", old.frame),
            Source::Settings => format!("The settings changed since {id} was published"),
            _ => "No frame or setting changed, so it lies in the centres' files".into(),
        };
        Comparison {
            with: id.to_string(),
            moves_mm,
            finding: Finding {
                classes: [Class::Network].into(),
                ..Finding::default()
            },
            source,
            reasons: vec![reason],
        }
    }

    /// The nearest first. A day has the weeks among them, which are less noisy. It goes by the web
    /// directory, since the records may have been lost.
    fn nearest(&self, id: ProductId) -> Vec<ProductId> {
        let web = &self.setup.web;
        let apart_s = |other: &ProductId| other.span.middle().seconds_since(id.span.middle()).abs();
        let nearest_of = |ids: BTreeSet<ProductId>| {
            let mut ids = Vec::from_iter(ids);
            ids.sort_by_key(apart_s);
            let is_public =
                |other: &ProductId| self.known.contains_key(other) || web.shown(*other).is_some();
            ids.into_iter()
                .filter(|other| *other != id)
                .filter(is_public)
                .take(NEIGHBOURS)
                .collect::<Vec<_>>()
        };
        let archived = web.archived_weeks().unwrap_or_default().into_iter();
        let in_batch = self.known.keys().copied().filter(|other| other.is_weekly());
        let mut all = nearest_of(archived.map(ProductId::weekly).chain(in_batch).collect());
        if !id.is_weekly() {
            let near = (id.week().0.saturating_sub(1)..=id.week().0 + 1).map(GpsWeek);
            all.extend(nearest_of(
                near.flat_map(|week| ProductId::days_of(id.kind, week))
                    .collect(),
            ));
        }
        all.sort_by_key(apart_s);
        all
    }

    fn summary(&mut self, id: ProductId) -> Option<Arc<Summary>> {
        if !self.known.contains_key(&id) {
            let web = &self.setup.web;
            self.known
                .insert(id, Arc::new(web.summary(id, web.shown(id)?).ok()??));
        }
        self.known.get(&id).cloned()
    }

    /// `revisions` are the old and the new one, if it is a revision.
    fn change(
        &mut self,
        products: &Products,
        task: &Task,
        found: Comparison,
        revisions: Option<(&Summary, &Summary)>,
    ) -> Change {
        let (recipe, extent) = (&task.recipe, Extent::of(&found.moves_mm));
        let centres = || {
            list(
                revisions
                    .iter()
                    .flat_map(|(old, new)| reasons::changed_centres(old, new)),
            )
        };
        let key = match (found.source, found.finding.classes.first()) {
            (Source::MethodVersion, _) => METHOD_VERSION.to_string(),
            (Source::Frame, _) => recipe.references.frame.digest_of_all_times(),
            (Source::Settings, _) => recipe::digest_of_settings(&recipe.processing),
            (Source::StationFile, _) => self.setup.references.digest(),
            (Source::Exclusions, _) => digest(&format!("{:?}", recipe.processing.exclusions)),
            (Source::Inputs, Some(Class::Suspect)) => recipe.id.key(),
            (Source::Inputs, _) => centres(),
        };
        let mut change = Change {
            cause: Cause {
                id: digest(&format!("{} {key}", found.source)),
                source: found.source,
                key,
            },
            classes: found.finding.classes,
            reasons: found.reasons,
            compared_with: found.with,
            approved: false,
            extent,
            far_stations: found.finding.far_stations,
            moves_mm: found.moves_mm,
        };
        // A frame or a setting is one cause for as long as it stays the same.
        if found.source == Source::Inputs {
            let own = || digest(&format!("{} {}", change.cause.id, recipe.fingerprint));
            change.cause.id = self.cause_going_on(products, &change).unwrap_or_else(own);
            self.changes.push(change.in_brief());
        }
        change
    }

    /// The id of an earlier change that the same centres' files made in the same way. Files that
    /// come after the operator has seen and let be those before them are a new cause.
    fn cause_going_on(&self, products: &Products, change: &Change) -> Option<String> {
        let recorded = products.values().flat_map(|record| {
            let is_going_on =
                |other: &&Change| record.held.is_some() || !self.setup.is_acknowledged(other);
            record.open_changes().filter(is_going_on)
        });
        let same = recorded.chain(&self.changes).find(|other| {
            (other.cause.source, &other.cause.key) == (change.cause.source, &change.cause.key)
                && are_alike(change, other)
        });
        same.map(|other| other.cause.id.clone())
    }
}

/// Of the class `station`, both must move one station in much the same way.
fn are_alike(new: &Change, old: &Change) -> bool {
    let is_same_move = |moved: &Moved| {
        new.far_stations.contains(&moved.station)
            && new.moves_mm.get(&moved.station).is_some_and(|own| {
                let old_m = moved.move_mm.to_local_m();
                2.0 * (own.to_local_m() - old_m).norm() < old_m.norm()
            })
    };
    new.classes.first() == old.classes.first()
        && (new.far_stations.is_empty() || old.extent.farthest.iter().take(1).any(is_same_move))
}
