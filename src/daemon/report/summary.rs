//! The weekly summary: a sign of life, a reminder of what is open, and the news that needed no mail.

use std::collections::BTreeSet;

use super::Situation;
use super::status::{self, Status};
use crate::alert::Problem;
use crate::alert::letter::Text;
use crate::geodesy::{Epoch, NeuMm};
use crate::site::ALERTS_PAGE;
use crate::stations::SettledBy;
use crate::store::Subject;
use crate::store::ledger::Ledger;
use crate::system::{Period, count, list};

const EVERY: Period = Period::days(7);
const LATEST_WEEKS: usize = 8;
const MOST_IN_A_LIST: usize = 15;

fn last_sent(ledger: &Ledger) -> Option<Epoch> {
    ledger.last_summary.or(ledger.started)
}

pub fn is_due(situation: &Situation, ledger: &Ledger, now: Epoch) -> bool {
    let mail = situation.setup.settings.mail.as_ref();
    mail.is_some_and(|mail| mail.weekly_summary)
        && last_sent(ledger).is_none_or(|last| EVERY.after(last) <= now)
}

/// From now on, its news counts as told.
pub fn write(
    situation: &Situation,
    ledger: &mut Ledger,
    status: &Status,
    problems: &[Problem],
) -> Text {
    let health = if status.healthy {
        "healthy"
    } else {
        "unhealthy"
    };
    let mut lines = vec![format!(
        "epncomb is running and {health}. The latest weeks:"
    )];
    lines.extend(latest_products(status));

    let unmailed = Vec::from_iter(problems.iter().filter(|problem| !problem.is_mailed));
    lines.extend(reminders(status, &unmailed));
    let news = |mut all: Vec<(String, String)>| {
        all.retain(|(id, _)| !ledger.summarised.contains(id));
        Vec::from_iter(all.into_iter().map(|(_, line)| line))
    };
    let findings = Vec::from_iter(unmailed.iter().map(|one| (one.id(), one.title.clone())));
    let steps = explained_steps(situation);
    lines.extend(section("Found, and not mailed:", news(findings.clone())));
    lines.extend(section("Steps with a known cause:", news(steps.clone())));
    lines.extend(section(
        "Earlier weeks that were revised:",
        revisions(situation, status, last_sent(ledger)),
    ));
    ledger.summarised = findings
        .into_iter()
        .chain(steps)
        .map(|(id, _)| id)
        .collect();
    ledger.last_summary = Some(status.updated);

    let link = |page| situation.setup.settings.publish.link(page);
    lines.extend([String::new(), link("index.html"), link(ALERTS_PAGE)]);
    if !status.healthy {
        lines.push("What to do: Run `epncomb status`, and mend the faults that it lists.".into());
    }
    Text {
        subject: format!("Weekly summary: {health}"),
        lines,
    }
}

fn section(heading: &str, entries: Vec<String>) -> Vec<String> {
    if entries.is_empty() {
        return Vec::new();
    }
    let mut lines = vec![String::new(), heading.into()];
    lines.extend(
        entries
            .iter()
            .take(MOST_IN_A_LIST)
            .map(|entry| format!("  {entry}")),
    );
    if entries.len() > MOST_IN_A_LIST {
        lines.push(format!("  And {} more.", entries.len() - MOST_IN_A_LIST));
    }
    lines
}

fn latest_weeks(status: &Status) -> impl Iterator<Item = &status::WeekStatus> {
    let weeks = status.weeks.iter().rev();
    weeks.filter(|week| !week.is_blank()).take(LATEST_WEEKS)
}

fn latest_products(status: &Status) -> Vec<String> {
    let mut lines = Vec::new();
    for week in latest_weeks(status) {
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
    if let Some(stack) = &status.multi_year
        && let Some((release, week)) = stack.release.zip(stack.last_week)
    {
        lines.push(format!(
            "The multi-year solution: release {release}, up to week {week}."
        ));
    }
    lines
}

/// Of the open problems that were mailed.
fn reminders(status: &Status, unmailed: &[&Problem]) -> Vec<String> {
    let unmailed = BTreeSet::from_iter(unmailed.iter().map(|problem| problem.id()));
    let open = status
        .problems
        .iter()
        .filter(|one| !unmailed.contains(&one.id));
    let (seen, unseen): (Vec<_>, Vec<_>) = open.partition(|one| one.acknowledged);
    let beside = (!seen.is_empty()).then(|| format!(", beside {} acknowledged", seen.len()));
    let heading = format!(
        "{} open{}.",
        count(unseen.len(), "problem"),
        beside.unwrap_or_default()
    );
    let mut lines = vec![String::new(), heading];
    lines.extend(unseen.iter().map(|problem| format!("  {}", problem.title)));
    lines
}

/// Each with its id, the newest first.
fn explained_steps(situation: &Situation) -> Vec<(String, String)> {
    let mut events = Vec::from_iter(situation.stations.events());
    events.sort_by_key(|event| std::cmp::Reverse(event.start()));
    let mut steps = Vec::new();
    for event in events {
        if let Some((settled, offset_mm)) = event.settlement.as_ref().zip(event.offset_mm())
            && settled.by == SettledBy::Explained
        {
            let (code, date, size_mm) =
                (event.code, event.date(), NeuMm::from(offset_mm).length_mm());
            let line = format!("{code} on {date}, by {size_mm:.0} mm: {}", settled.cause);
            steps.push((Subject::Event(event.id.clone()).id("explained"), line));
        }
    }
    steps
}

/// Those that are not among the latest weeks.
fn revisions(situation: &Situation, status: &Status, since: Option<Epoch>) -> Vec<String> {
    let oldest_listed = latest_weeks(status).last().map(|week| week.week);
    let mut lines = Vec::new();
    for (id, record) in situation.products.iter().rev() {
        if let Some(published) = &record.published
            && id.is_weekly()
            && Some(id.week()) < oldest_listed
            && published.revision > 1
            && published.created > since
        {
            lines.push(format!("{}: {}", id.week(), published.reasons.join("; ")));
        }
    }
    lines
}
