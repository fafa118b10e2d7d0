//! The problems of the products. docs/alerts.md describes each.

use std::collections::BTreeSet;

use super::status::WeekStatus;
use super::{Situation, triage};
use crate::alert::{Kind, Problem, cautions, events};
use crate::daemon::Settings;
use crate::geodesy::{DAY_S, Epoch};
use crate::product::change::Class;
use crate::review::Hold;
use crate::select::{ProductId, ProductKind};
use crate::store::ledger::Ledger;
use crate::store::records::{
    ProductRecord, Products, Published, RefusedFile, earlier, is_overtaken,
};
use crate::store::{Subject, Topic};
use crate::system::{Period, count, list};

/// A week that never came stops counting against health this long after its deadline.
const OVERDUE_FAULT: Period = Period::days(28);
/// A rapid solution comes within a day of its data.
const RAPID_LATENCY: Period = Period::days(1);
/// A centre's bad rapid file is news if it had none in so many days before.
const RAPID_DAYS_REMEMBERED: usize = 7;

pub fn of_products(
    situation: &Situation,
    ledger: &Ledger,
    weeks: &[WeekStatus],
    now: Epoch,
) -> Vec<Problem> {
    let mut problems = Vec::new();
    for (&id, record) in situation.products {
        if let Some(published) = &record.published {
            problems.extend(outlier_alarm(id, published));
            problems.extend(of_checks(situation, ledger, weeks, id, published));
        }
        // What else is wrong with a candidate that moves the network is told if it is approved.
        let is_by_itself = |hold: &Hold| !hold.change.classes.contains(&Class::Network);
        if let Some(candidate) = &record.held_suspect
            && record.held.as_ref().is_some_and(is_by_itself)
        {
            problems.extend(outlier_alarm(id, candidate));
            problems.extend(of_checks(situation, ledger, weeks, id, candidate));
        }
        problems.extend(failure(situation, id, record));
        problems.extend(damaged_revisions(id, record));
        problems.extend(refused_files(situation, ledger, id, record));
        problems.extend(withdrawn_files(id, record));
    }
    problems.extend(
        weeks
            .iter()
            .filter_map(|week| overdue(situation, ledger, week, now)),
    );
    problems.extend(missing_centres(situation, weeks, now));
    problems.extend(silent_rapids(situation, ledger, now));

    // A week and its days have files in common. The week comes first.
    let mut seen = BTreeSet::new();
    problems.retain(|problem| seen.insert(problem.subject.clone()));
    without_echoes(problems, ledger)
}

/// A week that is suspect speaks for its final days.
fn without_echoes(mut problems: Vec<Problem>, ledger: &Ledger) -> Vec<Problem> {
    let of_weeks: BTreeSet<(Kind, ProductId)> = problems
        .iter()
        .filter(|problem| matches!(problem.kind, Kind::Outliers | Kind::Unconfirmed))
        .filter_map(|problem| Some((problem.kind, problem.product.filter(|id| id.is_weekly())?)))
        .collect();
    problems.retain(|problem| {
        let week = problem
            .product
            .filter(|id| id.is_final_day())
            .map(|id| ProductId::weekly(id.week()));
        let is_echo = week.is_some_and(|week| of_weeks.contains(&(problem.kind, week)));
        !is_echo || ledger.has_told(&problem.subject)
    });
    problems
}

fn outlier_alarm(id: ProductId, published: &Published) -> Option<Problem> {
    published.outliers.suspect.then(|| {
        let title = format!(
            "{}: outlier alarm: far more solutions are off than usual",
            id.title()
        );
        let all_clear = format!("{} has been revised and is no longer suspect", id.title());
        let problem =
            Problem::new(Kind::Outliers, Subject::Outliers(id), title, "", all_clear).about(id);
        Problem {
            details: published.outliers.evidence.clone(),
            ..problem
        }
    })
}

fn of_checks(
    situation: &Situation,
    ledger: &Ledger,
    weeks: &[WeekStatus],
    id: ProductId,
    published: &Published,
) -> Vec<Problem> {
    if published.cautions.is_empty() {
        return Vec::new();
    }
    let mut before = Vec::new();
    for (other, published) in earlier(situation.products, id).take(cautions::PRODUCTS_REMEMBERED) {
        // A dispute in a week that lacks a centre has not been mailed.
        let is_whole = !triage::lacks_a_centre(other.week(), weeks);
        before.extend(
            published
                .cautions
                .iter()
                .filter(|one| is_whole || one.topic != Topic::StationDisputed),
        );
    }
    let is_told = |subject: &Subject| ledger.has_told(subject);
    let mut problems = cautions::problems(id, &published.cautions, &before, is_told);
    problems.retain(|one| is_told(&one.subject) || !events::is_echo(one, situation.stations));
    problems
}

fn failure(situation: &Situation, id: ProductId, record: &ProductRecord) -> Option<Problem> {
    let reason = &record.failure.as_ref()?.reason;
    let (title, all_clear) = (
        format!("{} failed", id.title()),
        format!("{} no longer fails", id.title()),
    );
    Some(Problem {
        is_fault: !is_overtaken(situation.products, id),
        ..Problem::new(
            Kind::WeekFailed,
            Subject::Failed(id),
            title,
            reason,
            all_clear,
        )
        .about(id)
    })
}

/// Only that of the revision that readers see is a fault.
fn damaged_revisions(id: ProductId, record: &ProductRecord) -> Vec<Problem> {
    let shown = record
        .published
        .as_ref()
        .map(|published| published.revision);
    let mut problems = Vec::new();
    for (&revision, files) in &record.audit.damaged {
        let subject = Subject::RevisionDamaged(id, revision);
        let title = format!("{}: revision {revision} is damaged", id.title());
        let detail = format!(
            "Lost or damaged in archive/{}/{revision}: {}.",
            id.key(),
            list(files)
        );
        let all_clear = format!(
            "{}: revision {revision} is whole again, or deleted",
            id.title()
        );
        let problem = Problem::new(Kind::RevisionDamaged, subject, title, &detail, all_clear);
        problems.push(Problem {
            is_fault: shown == Some(revision),
            ..problem.about(id)
        });
    }
    problems
}

/// Those that were refused or left out, as far as they are worth a word.
pub fn unused_files<'a>(
    settings: &Settings,
    products: &Products,
    ledger: &Ledger,
    id: ProductId,
    record: &'a ProductRecord,
) -> Vec<&'a RefusedFile> {
    let left_out = record.published.iter().flat_map(|shown| &shown.left_out);
    let mut files = Vec::from_iter(record.refused.iter().chain(left_out));
    files.retain(|file| {
        !file
            .centre
            .is_some_and(|centre| settings.excludes(centre, id))
    });
    files.retain(|file| {
        let subject = Subject::FileRefused(file.file.clone());
        !is_one_more_bad_rapid(products, id, file) || ledger.has_told(&subject)
    });
    files
}

/// A file that was left out because it is distrusted is told as that.
fn refused_files(
    situation: &Situation,
    ledger: &Ledger,
    id: ProductId,
    record: &ProductRecord,
) -> Vec<Problem> {
    let is_distrusted = |file: &RefusedFile| {
        let mut cautions = record.published.iter().flat_map(|shown| &shown.cautions);
        cautions.any(|one| {
            one.topic == Topic::FileDistrusted && one.subject == list(file.centre) && one.suspect
        })
    };
    let mut files = unused_files(
        &situation.setup.settings,
        situation.products,
        ledger,
        id,
        record,
    );
    files.retain(|file| record.refused.contains(file) || !is_distrusted(file));

    let mut problems = Vec::new();
    for refused in files {
        let file = &refused.file;
        let title = format!("{}: {file} was refused", id.title());
        let all_clear = format!(
            "{}: the bad {file} has been replaced, removed or excluded",
            id.title()
        );
        problems.push(
            Problem::new(
                Kind::FileRefused,
                Subject::FileRefused(file.clone()),
                title,
                &refused.reason,
                all_clear,
            )
            .by(refused.centre)
            .about(id),
        );
    }
    problems
}

/// A centre that sends a bad file every morning is told of once.
fn is_one_more_bad_rapid(products: &Products, id: ProductId, file: &RefusedFile) -> bool {
    let before = products.range(..id).rev();
    let before = before.take_while(|(other, _)| other.is_like(id));
    let mut refused = before.take(RAPID_DAYS_REMEMBERED).flat_map(|(_, record)| {
        let left_out = record.published.iter().flat_map(|shown| &shown.left_out);
        record.refused.iter().chain(left_out)
    });
    id.kind == ProductKind::Rapid
        && file.centre.is_some()
        && refused.any(|other| other.centre == file.centre)
}

fn withdrawn_files(id: ProductId, record: &ProductRecord) -> impl Iterator<Item = Problem> {
    record.withdrawn.iter().map(move |file| {
        let title = format!("{}: {file} was withdrawn", id.title());
        let detail = "It has been gone from its source for a day, while other files stayed.";
        let all_clear = format!(
            "{}: the withdrawn {file} is back, replaced or excluded",
            id.title()
        );
        Problem::new(
            Kind::FileWithdrawn,
            Subject::FileWithdrawn(file.clone()),
            title,
            detail,
            all_clear,
        )
        .about(id)
    })
}

/// Gaps that were already old when the daemon first ran are the archive's history, not news.
fn overdue(
    situation: &Situation,
    ledger: &Ledger,
    status: &WeekStatus,
    now: Epoch,
) -> Option<Problem> {
    let (id, settings) = (ProductId::weekly(status.week), &situation.setup.settings);
    let deadline = settings.deadline(status.week);
    if status.revision.is_some() || now < deadline {
        return None;
    }
    let is_news = !status.is_blank() || ledger.started.is_some_and(|started| started <= deadline);
    let is_short = status.delivered.len() < settings.processing.combination.min_centres;
    let is_settling = situation
        .products
        .get(&id)
        .is_some_and(|record| record.due.is_some());
    let is_told = ledger.has_told(&Subject::Overdue(id));
    (is_told || is_news && is_short && !is_settling).then(|| {
        let reason = status.reason.as_deref().unwrap_or_default();
        let detail = format!("It was due on {}, but {reason}.", deadline.date());
        let title = format!("{} is overdue", id.title());
        let all_clear = format!("{} is no longer overdue", id.title());
        let problem = Problem::new(
            Kind::WeekOverdue,
            Subject::Overdue(id),
            title,
            &detail,
            all_clear,
        );
        Problem {
            is_fault: now <= OVERDUE_FAULT.after(deadline),
            ..problem.about(id)
        }
    })
}

/// One problem for each centre, however many weeks it misses: by the newest week that is due.
fn missing_centres(situation: &Situation, weeks: &[WeekStatus], now: Epoch) -> Vec<Problem> {
    let deadline = |status: &WeekStatus| situation.setup.settings.deadline(status.week);
    let is_due = |status: &&WeekStatus| status.revision.is_some() && deadline(status) <= now;
    let Some(status) = weeks.iter().rfind(is_due) else {
        return Vec::new();
    };

    let (id, mut problems) = (ProductId::weekly(status.week), Vec::new());
    for centre in &status.missing {
        if status
            .refused
            .iter()
            .any(|file| file.centre == Some(*centre))
        {
            continue;
        }
        let title = format!("{centre} is missing from {id}");
        let detail = format!("Its solution was due on {}.", deadline(status).date());
        let all_clear = format!("{centre} has delivered again");
        problems.push(
            Problem::new(
                Kind::CentreMissing,
                Subject::CentreMissing(*centre),
                title,
                &detail,
                all_clear,
            )
            .by(Some(*centre))
            .about(id),
        );
    }
    problems
}

/// Few centres send rapid files, so only whole days count, and only several in a row.
fn silent_rapids(situation: &Situation, ledger: &Ledger, now: Epoch) -> Option<Problem> {
    let settings = &situation.setup.settings;
    let least_days = i64::from(settings.rapid?.silent_days.get());
    let records = situation.products.iter().rev();
    let mut rapids = records.take_while(|(id, _)| id.kind == ProductKind::Rapid);
    let last_to_come = rapids.clone().next();
    let first_to_come = rapids.clone().last().map(|(id, _)| id.span.start());
    // A hold has an alert of its own.
    let newest = rapids.find(|(_, record)| record.published.is_some() || record.held.is_some());

    let since = match newest {
        Some((id, _)) => id.span.end(),
        None => first_to_come.into_iter().chain(ledger.started).min()?,
    };
    let due_until = now.plus_seconds(-(RAPID_LATENCY.0.as_secs() as i64));
    let due_until = settings
        .last_week
        .map_or(due_until, |last| due_until.min(last.end()));
    let is_settling = last_to_come.is_some_and(|(_, record)| record.due.is_some());
    let is_told = ledger.has_told(&Subject::RapidSilent);
    let days = due_until.seconds_since(since) / DAY_S;
    if days < least_days || (is_settling || situation.backlog > 0) && !is_told {
        return None;
    }

    let mut detail = match newest {
        Some((id, _)) => format!(
            "The newest is {id}; {} since then are due.",
            count(days as usize, "day")
        ),
        None => format!(
            "None has been published, and {} are due.",
            count(days as usize, "day")
        ),
    };
    if let Some((id, record)) = last_to_come
        && let Some(reason) = &record.waiting
    {
        detail += &format!(" {} waits: {reason}.", id.title());
    }
    let title = "The rapid days have stopped".into();
    let all_clear = "The rapid days have resumed, or are turned off".into();
    Some(Problem::new(
        Kind::RapidSilent,
        Subject::RapidSilent,
        title,
        &detail,
        all_clear,
    ))
}
