//! Puts the digest and the weekly summary in the outbox.

use std::collections::BTreeSet;

use super::status::{self, Status};
use super::{Situation, reviews};
use crate::alert::letter::{Letterhead, Text};
use crate::alert::{Problem, digest, equipment, events, official};
use crate::geodesy::{Epoch, GpsWeek};
use crate::product::report_name;
use crate::select::ProductId;
use crate::store::Subject;
use crate::store::ledger::{Ledger, Told};
use crate::store::records::Published;
use crate::system::{Period, count, list};

const SUMMARY_EVERY: Period = Period::days(7);
const WEEKS_IN_SUMMARY: usize = 8;

pub fn write_digest(situation: &Situation, ledger: &mut Ledger, problems: &[Problem], now: Epoch) {
    let settings = &situation.setup.settings;
    let is_event = |problem: &Problem| matches!(problem.subject, Subject::Event(_));
    let (of_events, problems): (Vec<_>, Vec<_>) = problems.iter().cloned().partition(is_event);
    let open = BTreeSet::from_iter(problems.iter().map(|problem| &problem.subject));
    ledger.started.get_or_insert(now);
    // A week that is no longer configured has not been mended, so it gets no all-clear.
    ledger.told.retain(|subject, told| {
        open.contains(subject) || told.week.is_none_or(|week| settings.covers(week))
    });
    // Nor has a day that is no longer kept.
    let is_gone = |id: ProductId| {
        situation.setup.has_expired(id) || !settings.products_of(id.week()).contains(&id)
    };
    ledger
        .told
        .retain(|subject, told| open.contains(subject) || !told.day.is_some_and(is_gone));
    correct_all_clears(situation, ledger, &open);
    if situation.has_web {
        reviews::follow_fates(situation, ledger);
    }
    // The operator has seen another cause than it has now.
    for problem in &problems {
        let is_outdated = |told: &Told| {
            told.id != problem.id() && situation.setup.decisions.note(&told.id).is_some()
        };
        if ledger.told.get(&problem.subject).is_some_and(is_outdated) {
            ledger.told.remove(&problem.subject);
        }
    }
    if situation.has_web {
        ledger.differing = official::differing(situation.products, ledger, &settings.alerts);
    }
    let news = events::news(ledger, situation.stations, &of_events, now);

    // Without the web directory nothing is looked at, so nothing can be seen to have ended.
    let is_unseen = |subject: &Subject| !situation.has_web && !open.contains(subject);
    let unseen = Vec::from_iter(ledger.told.extract_if(.., |subject, _| is_unseen(subject)));
    let ended = ledger.told.keys().filter(|subject| !open.contains(subject));
    let records = equipment::Records {
        products: situation.products,
        stations: situation.stations,
        ledger,
    };
    let cleared = Vec::from_iter(ended.flat_map(|subject| equipment::cleared(subject, records)));
    ledger.cleared.extend(cleared);
    let text = digest::announce(ledger, &problems, &news, |id| link(situation, id), now);
    ledger.told.extend(unseen);
    if let Some(text) = text {
        post(situation, ledger, &text, now);
    }
}

pub fn is_summary_due(situation: &Situation, ledger: &Ledger, now: Epoch) -> bool {
    let (mail, last) = (
        &situation.setup.settings.mail,
        ledger.last_summary.or(ledger.started),
    );
    mail.as_ref().is_some_and(|mail| mail.weekly_summary)
        && last.is_none_or(|last| SUMMARY_EVERY.after(last) <= now)
}

pub fn write_summary(situation: &Situation, ledger: &mut Ledger, status: &Status, now: Epoch) {
    ledger.last_summary = Some(now);
    post(
        situation,
        ledger,
        &summary(status, link(situation, None)),
        now,
    );
}

fn post(situation: &Situation, ledger: &mut Ledger, text: &Text, now: Epoch) {
    let settings = &situation.setup.settings;
    if let Some(mail) = &settings.mail {
        let head = Letterhead {
            processing: &settings.processing,
            mail,
            serial: ledger.serial,
            now,
        };
        ledger.outbox.push(head.to_operators(text));
    }
}

/// To a published product's page, or else to the front page. A day has no page, so why it is
/// suspect stands only in its report.
fn link(situation: &Situation, product: Option<ProductId>) -> String {
    let published = product.and_then(|id| situation.products.get(&id)?.published.as_ref());
    let page = match product {
        Some(id) if id.is_weekly() && published.is_some() => format!("weeks/{}.html", id.week()),
        Some(id) if published.is_some_and(Published::is_suspect) => {
            let agency = situation.setup.settings.processing.agency;
            format!("{}/{}", id.folder(), report_name(agency, id))
        }
        Some(id) if !id.is_weekly() => "days.html".into(),
        _ => "index.html".into(),
    };
    situation.setup.settings.publish.link(&page)
}

/// Where a problem ends without being mended, its all-clear must not say that it was.
fn correct_all_clears(situation: &Situation, ledger: &mut Ledger, open: &BTreeSet<&Subject>) {
    for (subject, told) in ledger
        .told
        .iter_mut()
        .filter(|(subject, _)| !open.contains(subject))
    {
        let since = situation
            .products
            .range(ProductId::weekly(told.week.unwrap_or(GpsWeek(0)))..);
        let mut delivered = since
            .filter(|(id, _)| id.is_weekly())
            .flat_map(|(_, record)| &record.delivered);
        let is_configured = |url: &str| {
            situation
                .sources
                .iter()
                .any(|(configured, _)| *configured == url)
        };
        match subject {
            Subject::CentreMissing(centre) if !delivered.any(|code| code == centre) => {
                told.all_clear = format!("{centre} has not come back, but is no longer expected");
            }
            Subject::SourceDown(url) if !is_configured(url) => {
                told.all_clear = format!("Source {url} is no longer in the settings");
            }
            _ => {}
        }
    }
}

fn summary(status: &Status, link: String) -> Text {
    let health = if status.healthy {
        "healthy"
    } else {
        "unhealthy"
    };
    let mut lines = vec![format!(
        "epncomb is running and {health}. The latest weeks:"
    )];
    for week in status
        .weeks
        .iter()
        .rev()
        .filter(|week| !week.is_blank())
        .take(WEEKS_IN_SUMMARY)
    {
        let facts = [
            Some(status::state_name(week.state).to_owned()),
            week.revision.map(|revision| format!("revision {revision}")),
            Some(count(week.delivered.len(), "centre")),
            week.suspect.then(|| "suspect".into()),
            (!week.missing.is_empty()).then(|| format!("without {}", list(&week.missing))),
        ];
        lines.push(format!(
            "  {}: {}",
            week.week,
            list(facts.into_iter().flatten())
        ));
    }
    for (kind, days) in status.days() {
        let newest = days.newest_published().map(|day| day.date.to_string());
        let newest = newest.unwrap_or_else(|| "none yet".into());
        lines.push(format!("The latest {} product: {newest}.", kind.of_days()));
    }
    let (seen, unseen): (Vec<_>, Vec<_>) = status.problems.iter().partition(|one| one.acknowledged);
    let beside = (!seen.is_empty()).then(|| format!(", beside {} acknowledged", seen.len()));
    let open = format!(
        "{} open{}.",
        count(unseen.len(), "problem"),
        beside.unwrap_or_default()
    );
    lines.extend([String::new(), open]);
    lines.extend(unseen.iter().map(|problem| format!("  {}", problem.title)));
    lines.extend([String::new(), link]);
    Text {
        subject: format!("Weekly summary: {health}"),
        lines,
    }
}
