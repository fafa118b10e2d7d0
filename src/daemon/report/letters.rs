//! Puts the digest in the outbox.

use std::collections::BTreeSet;

use super::{Situation, reviews};
use crate::alert::letter::{Letterhead, Text};
use crate::alert::{Problem, digest, equipment, events, official};
use crate::geodesy::{Epoch, GpsWeek};
use crate::product::report_name;
use crate::select::ProductId;
use crate::store::Subject;
use crate::store::ledger::{Ledger, Told};

pub fn write_digest(situation: &Situation, ledger: &mut Ledger, problems: &[Problem], now: Epoch) {
    let settings = &situation.setup.settings;
    let mailed = problems.iter().filter(|problem| problem.is_mailed);
    let is_event = |problem: &Problem| matches!(problem.subject, Subject::Event(_));
    let (of_events, problems): (Vec<_>, Vec<_>) = mailed.cloned().partition(is_event);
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
    let mut news = events::news(ledger, situation.stations, &of_events, now);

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
    news.add_changes(ledger, &problems, now);
    ledger.told.extend(unseen);
    let site = digest::Site {
        address_of: &|page| settings.publish.link(page),
        page_of: &|id| page(situation, id),
        first_recent_week: situation.first_recent_week(),
    };
    if let Some(text) = digest::word(&news, &site) {
        post(situation, ledger, &text, now);
    }
}

pub fn post(situation: &Situation, ledger: &mut Ledger, text: &Text, now: Epoch) {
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

/// A published product's page, or else the front page. A day has no page, so why it is
/// suspect stands only in its report.
fn page(situation: &Situation, id: ProductId) -> String {
    let record = situation.products.get(&id);
    match record.and_then(|record| record.published.as_ref()) {
        Some(_) if id.is_weekly() => format!("weeks/{}.html", id.week()),
        Some(published) if published.is_suspect() => {
            let agency = situation.setup.settings.processing.agency;
            format!("{}/{}", id.folder(), report_name(agency, id))
        }
        _ if id.is_weekly() => "index.html".into(),
        _ => "days.html".into(),
    }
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
            Subject::CentreMissing(centre) => {
                let record = told
                    .week
                    .and_then(|week| situation.products.get(&ProductId::weekly(week)));
                if let Some((week, _)) = told
                    .week
                    .zip(record.filter(|one| !one.delivered.contains(centre)))
                {
                    told.all_clear =
                        format!("{centre} has delivered again, but week {week} still lacks it");
                }
            }
            Subject::SourceDown(url) if !is_configured(url) => {
                told.all_clear = format!("Source {url} is no longer in the settings");
            }
            _ => {}
        }
    }
}
