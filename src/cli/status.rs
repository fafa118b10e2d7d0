//! `epncomb status`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::process::ExitCode;

use serde_json::json;

use super::ConfigFile;
use crate::config;
use crate::daemon::status::{
    DaysStatus, DeliveriesStatus, FolderState, SourceStatus, Status, WeekStatus, state_name,
};
use crate::daemon::{MultiYearState, MultiYearStatus};
use crate::select::ProductKind;
use crate::site::overview::WeekState;
use crate::store::StateDir;
use crate::system::{count, list};

const WEEKS_SHOWN: usize = 12;
const DAYS_SHOWN: usize = 7;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
    /// Print all of it, every week included, as JSON
    #[arg(long)]
    json: bool,
    /// Exit with 1 if the service is unhealthy
    #[arg(long)]
    check: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let state = StateDir::inspect(&config::state_dir(&args.config.path)?)?;
    let (mut status, running) = (Status::read(&state.snapshot())?, state.is_in_use());
    if let Some(status) = &mut status {
        status.mark_acknowledged(&state.decisions());
    }
    let faults = match &status {
        Some(status) => status.faults(crate::daemon::now()),
        None => vec!["The daemon has not finished a cycle yet".into()],
    };
    let out = &mut io::stdout().lock();
    if args.json {
        let mut json = status.map_or(
            json!({ "problems": [], "sources": [], "weeks": [] }),
            |status| json!(status),
        );
        json["healthy"] = faults.is_empty().into();
        json["running"] = running.into();
        writeln!(out, "{json:#}")?;
    } else {
        match faults.as_slice() {
            [] => writeln!(out, "Healthy.")?,
            _ => writeln!(out, "Unhealthy: {}.", faults.join("; "))?,
        }
        writeln!(
            out,
            "The daemon is {}.",
            if running { "running" } else { "not running" }
        )?;
        status.iter().try_for_each(|status| print(out, status))?;
    }
    Ok(super::exit_code(!args.check || faults.is_empty()))
}

fn print(out: &mut impl Write, status: &Status) -> io::Result<()> {
    writeln!(out, "Its last cycle ended at {}.", status.updated)?;
    if status.backlog > 0 {
        writeln!(
            out,
            "It has {} to work through.",
            count(status.backlog, "week")
        )?;
    }
    if status.outbox > 0 {
        writeln!(out, "The outbox holds {}.", count(status.outbox, "mail"))?;
    }
    writeln!(out, "\nSources")?;
    for source in &status.sources {
        writeln!(
            out,
            "  {:<4}  {}",
            if source.up { "up" } else { "down" },
            source.url
        )?;
        if let Some((since, error)) = source.down_since.zip(source.error.as_ref()) {
            writeln!(out, "        since {since}: {error}")?;
        }
        print_unlisted(out, source)?;
    }
    if !status.problems.is_empty() {
        writeln!(out, "\nAlerts")?;
    }
    for problem in &status.problems {
        writeln!(
            out,
            "  {:<7}  {}  [id {}]",
            if problem.fault { "fault" } else { "warning" },
            problem.title,
            problem.id
        )?;
        problem
            .detail
            .iter()
            .chain(&problem.for_operators)
            .try_for_each(|detail| writeln!(out, "           {detail}"))?;
        if problem.acknowledged {
            let note = problem.note.as_ref().map(|note| format!(": {note}"));
            writeln!(out, "           Acknowledged{}", note.unwrap_or_default())?;
        }
    }
    if let Some(deliveries) = &status.deliveries {
        print_deliveries(out, deliveries)?;
    }
    print_weeks(out, &status.weeks)?;
    for (kind, days) in status.days() {
        print_days(out, kind, days)?;
    }
    status
        .multi_year
        .iter()
        .try_for_each(|multi_year| print_multi_year(out, multi_year))
}

fn print_deliveries(out: &mut impl Write, status: &DeliveriesStatus) -> io::Result<()> {
    writeln!(
        out,
        "\nDeliveries: {} waiting, {} of them failing",
        status.waiting, status.failing
    )?;
    for one in &status.queue {
        let failure = one
            .failure
            .as_ref()
            .map(|how| format!(": the command {how}"));
        writeln!(
            out,
            "  {}, revision {}{}",
            one.product,
            one.revision,
            failure.unwrap_or_default()
        )?;
    }
    Ok(())
}

fn print_multi_year(out: &mut impl Write, status: &MultiYearStatus) -> io::Result<()> {
    let state = match status.state {
        MultiYearState::Waiting => "waiting",
        MultiYearState::Stacking => "being stacked",
        MultiYearState::Current => "up to date",
        MultiYearState::Failed => "failed",
    };
    let reason = status.reason.as_ref().map(|reason| format!("; {reason}"));
    writeln!(
        out,
        "\nMulti-year solution: {state}{}",
        reason.unwrap_or_default()
    )?;
    if let (Some(release), Some(first), Some(last)) =
        (status.release, status.first_week, status.last_week)
    {
        writeln!(out, "  Release {release} has weeks {first} to {last}.")?;
    }
    Ok(())
}

/// One line for each answer, with its weeks in runs such as 2290-2297.
fn print_unlisted(out: &mut impl Write, source: &SourceStatus) -> io::Result<()> {
    let runs = source
        .unlisted
        .chunk_by(|a, b| a.week.0 + 1 == b.week.0 && a.answer == b.answer);
    let mut weeks_by_answer = BTreeMap::<_, Vec<String>>::new();
    for run in runs {
        let (first, last) = (&run[0], &run[run.len() - 1]);
        let state = match first.state {
            FolderState::Forbidden => "forbidden",
            FolderState::Failing => "not listed",
        };
        weeks_by_answer
            .entry((state, &first.answer))
            .or_default()
            .push(match run.len() {
                1 => first.week.to_string(),
                _ => format!("{}-{}", first.week, last.week),
            });
    }
    for ((state, answer), weeks) in weeks_by_answer {
        writeln!(out, "        {state}: {} ({answer})", list(weeks))?;
    }
    Ok(())
}

fn print_weeks(out: &mut impl Write, weeks: &[WeekStatus]) -> io::Result<()> {
    let states = [
        WeekState::Final,
        WeekState::Provisional,
        WeekState::Waiting,
        WeekState::Failed,
    ];
    let totals = states.map(|state| {
        format!(
            "{} {}",
            weeks.iter().filter(|w| w.state == state).count(),
            state_name(state)
        )
    });
    writeln!(out, "\nWeeks: {}", list(totals))?;
    writeln!(out, "  week  state        revision  centres  notes")?;
    for week in weeks
        .iter()
        .rev()
        .filter(|week| !week.is_blank())
        .take(WEEKS_SHOWN)
    {
        let revision = week
            .revision
            .map_or("-".into(), |revision| revision.to_string());
        let notes = [
            week.suspect.then(|| "suspect".to_owned()),
            week.reason.clone(),
            (week.state == WeekState::Final && !week.missing.is_empty())
                .then(|| format!("without {}", list(&week.missing))),
            (!week.refused.is_empty())
                .then(|| format!("{} refused", count(week.refused.len(), "file"))),
        ];
        let notes = notes.into_iter().flatten().collect::<Vec<_>>().join("; ");
        let (state, centres) = (state_name(week.state), week.delivered.len());
        writeln!(
            out,
            "{}",
            format!(
                "  {}  {state:<11}  {revision:>8}  {centres:>7}  {notes}",
                week.week
            )
            .trim_end()
        )?;
    }
    Ok(())
}

fn print_days(out: &mut impl Write, kind: ProductKind, status: &DaysStatus) -> io::Result<()> {
    let title = match kind {
        ProductKind::Final => "Final days",
        ProductKind::Rapid => "Rapid days",
    };
    let totals = status
        .totals()
        .map(|(state, days)| format!("{days} {}", state.name()));
    writeln!(out, "\n{title}: {}", list(totals))?;
    if !status.days.is_empty() {
        writeln!(
            out,
            "  day     date        state      revision  centres  notes"
        )?;
    }
    for day in status.days.iter().rev().take(DAYS_SHOWN) {
        let refused = format!("{} refused", count(day.refused.len(), "file"));
        let notes = [
            day.suspect.then(|| "suspect".to_owned()),
            day.reason.clone(),
            (!day.refused.is_empty()).then_some(refused),
        ];
        let line = format!(
            "  {}/{}  {}  {:<9}  {:>8}  {:>7}  {}",
            day.week,
            day.day,
            day.date,
            day.state.name(),
            day.revision.map_or("-".into(), |number| number.to_string()),
            day.delivered.len(),
            Vec::from_iter(notes.into_iter().flatten()).join("; ")
        );
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}
