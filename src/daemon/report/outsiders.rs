//! Puts the mail for the announcement list and the centres in the outbox.
//!
//! Like the operators' digest, it is the difference between what is public and what has been told.
//! Each address gets all of that difference in one letter.

use std::collections::{BTreeMap, BTreeSet};

use super::status::WeekStatus;
use super::{Situation, problems, survey};
use crate::alert::letter::{Letterhead, Text};
use crate::alert::outside::announcement::{self, Revised};
use crate::alert::outside::feedback::{self, LeftOut};
use crate::alert::outside::{self, MOST_IN_FULL, Sender};
use crate::alert::{Audience, MailSettings};
use crate::daemon::Settings;
use crate::daemon::multi_year::{MultiYearState, Releases};
use crate::daemon::setup::Setup;
use crate::geodesy::{CentreCode, Epoch, GpsWeek};
use crate::product::{SUMMARY, Summary, multi_year, reasons};
use crate::review::moves;
use crate::select::ProductId;
use crate::store::ledger::Ledger;
use crate::store::outsiders::{AnnouncedRelease, Outsiders, ToldWeek};
use crate::store::records::{Products, Published};
use crate::system::digest;

/// Call it before anything is published. When the first outside address is set, all that is final by
/// then counts as told. Returns whether the ledger has changed.
pub fn prepare(setup: &Setup, products: &Products, ledger: &mut Ledger) -> bool {
    let has_outsiders = setup
        .settings
        .mail
        .as_ref()
        .is_some_and(|mail| mail.outsiders().next().is_some());
    if has_outsiders == ledger.outsiders.is_some() {
        return false;
    }
    ledger.outsiders = has_outsiders
        .then(|| history(setup, products, ledger))
        .flatten();
    true
}

/// The weeks come from the web directory, since the records may have been lost.
fn history(setup: &Setup, products: &Products, ledger: &Ledger) -> Option<Outsiders> {
    let (settings, now) = (&setup.settings, setup.now());
    let weeks = survey::survey(products, settings, now);
    let mut told = Outsiders {
        left_out: left_out(settings, products, ledger).into_keys().collect(),
        late: absences(settings, &weeks, now).collect(),
        release: Releases::new(&settings.publish.dir).numbers().ok()?.pop(),
        ..Outsiders::default()
    };
    for week in setup.web.archived_weeks().ok()? {
        let id = ProductId::weekly(week);
        let published = products
            .get(&id)
            .and_then(|record| record.published.as_ref());
        if published.is_none() {
            told.unjudged_until = told.unjudged_until.max(Some(week));
        }
        if let Some(revision) = setup.web.linked(id)
            && (published.is_none() || survey::is_final(products, settings, week, now))
        {
            let centres = published.map(|published| published.centres().collect());
            told.weeks.insert(
                week,
                ToldWeek {
                    revision,
                    centres,
                    is_taken_back: false,
                },
            );
        }
    }
    Some(told)
}

pub fn write(situation: &Situation, ledger: &mut Ledger, weeks: &[WeekStatus], now: Epoch) {
    let settings = &situation.setup.settings;
    let Some(mail) = settings
        .mail
        .as_ref()
        .filter(|_| !is_more_to_come(situation, weeks, now))
    else {
        return;
    };
    let left_out = left_out(settings, situation.products, ledger);
    let Some(told) = &mut ledger.outsiders else {
        return;
    };
    let mut news = News {
        situation,
        mail,
        sender: Sender {
            agency: settings.processing.agency,
            url: settings.publish.url.as_ref(),
        },
        parts: BTreeMap::new(),
    };
    if let Some(until) = told.unjudged_until.take() {
        let old = left_out
            .iter()
            .filter(|(_, one)| one.product.week() <= until);
        told.left_out.extend(old.map(|(id, _)| id.clone()));
        told.late
            .extend(absences(settings, weeks, now).filter(|(week, _)| *week <= until));
    }
    news.of_left_out(told, &left_out);
    news.of_lateness(told, weeks, now);
    news.of_weeks(told, weeks, now);
    news.of_release(told, now);

    let head = Letterhead {
        processing: &settings.processing,
        mail,
        serial: ledger.serial,
        now,
    };
    for (address, audiences) in mail.addresses_with_audiences() {
        let parts = audiences
            .iter()
            .filter_map(|audience| news.parts.get(audience));
        if let Some(text) = outside::merged(&Vec::from_iter(parts.flatten())) {
            ledger
                .outbox
                .push(head.to_outsider(&address.0.email, &text));
        }
    }
}

/// Whether an import or a revision of the archive is under way. It is told when it has ended, with
/// the release that follows from it.
fn is_more_to_come(situation: &Situation, weeks: &[WeekStatus], now: Epoch) -> bool {
    let (setup, products) = (situation.setup, situation.products);
    let is_stacking = situation
        .stacker
        .status(setup)
        .is_some_and(|stack| stack.state == MultiYearState::Stacking);
    let is_settling = |week: GpsWeek| {
        let record = products.get(&ProductId::weekly(week));
        setup.settings.deadline(week) <= now && record.is_some_and(|record| record.due.is_some())
    };
    // A source that fails in the middle of an import has the rest of it.
    let is_unseen = |week: GpsWeek| {
        let mut sources = situation.sources.iter();
        !sources.any(|(_, source)| {
            source.listed.contains_key(&week) || source.unlisted.contains_key(&week)
        })
    };
    let newest = weeks
        .iter()
        .rposition(|week| week.revision.is_some())
        .unwrap_or(0);
    !situation.has_web
        || situation.backlog > 0
        || is_stacking
        || weeks.iter().any(|status| is_settling(status.week))
        || weeks[..newest]
            .iter()
            .any(|status| status.is_blank() && is_unseen(status.week))
}

/// Each under an id that changes with its cause, but not with the numbers in it.
fn left_out(
    settings: &Settings,
    products: &Products,
    ledger: &Ledger,
) -> BTreeMap<String, LeftOut> {
    let mut all = BTreeMap::new();
    for (&product, record) in products {
        for file in problems::unused_files(settings, products, ledger, product, record) {
            let Some(centre) = file.centre else { continue };
            let cause = file.reason.replace(|c: char| c.is_ascii_digit(), "");
            // A week and its days have files in common. The week comes first.
            all.entry(digest(&format!("{} {} {cause}", product.week(), file.file)))
                .or_insert_with(|| LeftOut {
                    product,
                    centre,
                    file: Some(file.file.clone()),
                    was_read: !record.refused.contains(file),
                    reason: file.reason.clone(),
                });
        }
        let published = record.published.iter().filter(|_| product.is_weekly());
        for (&centre, reason) in published.flat_map(|published| &published.excluded) {
            let one = LeftOut {
                product,
                centre,
                file: None,
                was_read: true,
                reason: reason.clone(),
            };
            all.insert(format!("{} {centre}", product.week()), one);
        }
    }
    all
}

/// The expected centres that had sent nothing by the deadline, though others had. Those of weeks
/// that are no longer recent are the archive's history.
fn absences(
    settings: &Settings,
    weeks: &[WeekStatus],
    now: Epoch,
) -> impl Iterator<Item = (GpsWeek, CentreCode)> {
    let due = weeks
        .iter()
        .rev()
        .filter(move |week| !week.delivered.is_empty() && settings.deadline(week.week) <= now);
    due.take(settings.schedule.recent_weeks.get().into())
        .flat_map(|week| {
            let has_tried =
                |centre: CentreCode| week.refused.iter().any(|file| file.centre == Some(centre));
            let absent = week
                .missing
                .iter()
                .filter(move |&&centre| !has_tried(centre));
            absent.map(|&centre| (week.week, centre))
        })
}

/// What each audience is to hear in this cycle.
struct News<'a> {
    situation: &'a Situation<'a>,
    mail: &'a MailSettings,
    sender: Sender<'a>,
    parts: BTreeMap<Audience, Vec<Text>>,
}

impl News<'_> {
    fn add(&mut self, audience: Audience, text: Option<Text>) {
        self.parts.entry(audience).or_default().extend(text);
    }

    fn of_left_out(&mut self, told: &mut Outsiders, open: &BTreeMap<String, LeftOut>) {
        let mut new = Vec::from_iter(
            open.iter()
                .filter(|(id, _)| !told.left_out.contains(*id))
                .map(|(_, one)| one),
        );
        new.sort_by_key(|one| (one.centre, std::cmp::Reverse(one.product.span.start())));
        for own in new.chunk_by(|a, b| a.centre == b.centre) {
            self.add(
                Audience::Centre(own[0].centre),
                feedback::left_out(self.sender, own),
            );
        }
        told.left_out = open.keys().cloned().collect();
    }

    /// A centre is not late while we cannot see its files.
    fn of_lateness(&mut self, told: &mut Outsiders, weeks: &[WeekStatus], now: Epoch) {
        let settings = &self.situation.setup.settings;
        let sources = self.situation.sources.iter();
        let looked = sources.filter_map(|(_, source)| source.last_success).max();
        let mut new = BTreeMap::<_, BTreeSet<_>>::new();
        for (week, centre) in absences(settings, weeks, now) {
            if looked >= Some(settings.deadline(week)) && told.late.insert((week, centre)) {
                new.entry(centre).or_default().insert(week);
            }
        }
        for (centre, weeks) in new {
            let weeks = Vec::from_iter(weeks);
            let due = settings.deadline(weeks[weeks.len() - 1]).date();
            self.add(
                Audience::Centre(centre),
                feedback::late(self.sender, centre, &weeks, due),
            );
        }
    }

    fn of_weeks(&mut self, told: &mut Outsiders, weeks: &[WeekStatus], now: Epoch) {
        let settings = &self.situation.setup.settings;
        let (mut first_told, mut revised) = (Vec::new(), Vec::new());
        let mut of_centres = BTreeMap::<_, Vec<_>>::new();
        for status in weeks {
            let Some(published) = self.published(status.week) else {
                continue;
            };
            let revision = published.revision;
            let known = match told.weeks.get_mut(&status.week) {
                Some(known) if known.revision == revision => continue,
                Some(known) => {
                    revised.push(self.revised(status.week, published, known));
                    known.is_taken_back = revision < known.revision;
                    known
                }
                None if status.is_final(settings.deadline(status.week), now) => {
                    first_told.push(status);
                    let centres = Some(BTreeSet::new());
                    told.weeks.entry(status.week).or_insert(ToldWeek {
                        revision,
                        centres,
                        is_taken_back: false,
                    })
                }
                None => continue,
            };
            known.revision = revision;
            for centre in published.centres() {
                if known
                    .centres
                    .as_mut()
                    .is_some_and(|known| known.insert(centre))
                {
                    of_centres.entry(centre).or_default().push(status.week);
                }
            }
        }
        self.announce_weeks(&first_told);
        self.announce_revisions(&revised);
        for (centre, weeks) in of_centres {
            self.report_to(centre, &weeks);
        }
    }

    fn published(&self, week: GpsWeek) -> Option<&Published> {
        self.situation
            .products
            .get(&ProductId::weekly(week))?
            .published
            .as_ref()
    }

    fn summary(&self, week: GpsWeek, revision: u32) -> Option<Summary> {
        self.situation
            .setup
            .web
            .summary(ProductId::weekly(week), revision)
            .ok()?
    }

    fn served(&self, week: GpsWeek) -> Option<Summary> {
        self.summary(week, self.published(week)?.revision)
    }

    /// What a revision remembers holds against the one just before it.
    fn revised(&self, week: GpsWeek, published: &Published, before: &ToldWeek) -> Revised {
        let (setup, revision) = (self.situation.setup, published.revision);
        let is_next = revision == before.revision + 1;
        let both = (!is_next || published.largest_move.is_none()).then(|| {
            setup.monitor.beat();
            self.summary(week, before.revision)
                .zip(self.summary(week, revision))
        });
        let both = both.flatten();
        let mut reasons = match &both {
            Some((old, new)) if !is_next => reasons::between(old, new, &[]),
            _ => published.reasons.clone(),
        };
        match setup
            .settings
            .pin(ProductId::weekly(week))
            .filter(|pin| pin.revision.is_some())
        {
            Some(pin) => reasons = vec![format!("It is {}", pin.in_words())],
            None if before.is_taken_back => reasons.insert(0, "It is no longer pinned".into()),
            None if reasons.is_empty() => reasons.clone_from(&published.reasons),
            None => {}
        }
        Revised {
            week,
            revision,
            before: before.revision,
            reasons,
            largest: both.map_or(published.largest_move.clone(), |(old, new)| {
                moves::largest(&old, &new)
            }),
            is_suspect: published.is_suspect(),
        }
    }

    fn announce_weeks(&mut self, weeks: &[&WeekStatus]) {
        let mut in_brief = Vec::new();
        for (age, status) in weeks.iter().rev().enumerate() {
            match (age < MOST_IN_FULL)
                .then(|| self.served(status.week))
                .flatten()
            {
                Some(summary) => self.add(
                    Audience::List,
                    Some(announcement::week(self.sender, &summary, &status.missing)),
                ),
                None => in_brief.insert(0, *status),
            }
        }
        let numbers = Vec::from_iter(in_brief.iter().map(|status| status.week));
        let suspect = Vec::from_iter(
            in_brief
                .iter()
                .filter(|status| status.suspect)
                .map(|status| status.week),
        );
        let text = (!numbers.is_empty())
            .then(|| announcement::further_weeks(self.sender, &numbers, &suspect));
        self.add(Audience::List, text);
    }

    fn announce_revisions(&mut self, revised: &[Revised]) {
        if revised.len() > MOST_IN_FULL {
            return self.add(
                Audience::List,
                Some(announcement::revisions(self.sender, revised)),
            );
        }
        for one in revised.iter().rev() {
            self.add(
                Audience::List,
                Some(announcement::revision(self.sender, one)),
            );
        }
    }

    fn report_to(&mut self, centre: CentreCode, weeks: &[GpsWeek]) {
        let audience = Audience::Centre(centre);
        if self.mail.outsiders().all(|(other, _)| other != audience) {
            return;
        }
        let mut in_brief = Vec::new();
        for (age, &week) in weeks.iter().rev().enumerate() {
            let summary = (age < MOST_IN_FULL).then(|| self.served(week)).flatten();
            match summary.and_then(|summary| feedback::week(self.sender, &summary, centre)) {
                None => in_brief.insert(0, week),
                text => self.add(audience, text),
            }
        }
        let text =
            (!in_brief.is_empty()).then(|| feedback::further_weeks(self.sender, centre, &in_brief));
        self.add(audience, text);
    }

    /// One that comes too soon after the last is passed over for good.
    fn of_release(&mut self, told: &mut Outsiders, now: Epoch) {
        let Some(latest) = self
            .situation
            .stacker
            .latest()
            .filter(|latest| latest.release != told.release)
        else {
            return;
        };
        let previous = std::mem::replace(&mut told.release, latest.release);
        if told
            .announced
            .is_some_and(|last| now < self.mail.announce_releases_every.after(last.at))
        {
            return;
        }
        let releases = Releases::new(&self.situation.setup.settings.publish.dir);
        let read =
            |number: u32| multi_year::Summary::read(&releases.folder(number).join(SUMMARY)).ok();
        let before = told
            .announced
            .map(|last| last.release)
            .into_iter()
            .chain(previous)
            .find_map(read);
        told.announced = latest
            .release
            .map(|release| AnnouncedRelease { release, at: now });
        self.add(
            Audience::List,
            Some(announcement::release(self.sender, latest, before.as_ref())),
        );
    }
}
