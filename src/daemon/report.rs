//! The end of a cycle: the site, the mail and the status.

use super::status::{self, OpenProblem, SourceStatus, Status, WeekStatus};
use super::{Chore, Daemon, postbox};
use crate::alert::digest::{self, Text};
use crate::alert::{Kind, Problem, series};
use crate::geodesy::{Epoch, GpsWeek};
use crate::site;
use crate::system::{Period, contain, count, describe, disk, list};

/// An import makes one digest at its end, unless it takes longer than this.
const LONGEST_SILENCE: Period = Period::days(1);
const SUMMARY_EVERY: Period = Period::days(7);
const WEEKS_IN_SUMMARY: usize = 8;
/// How long a cycle may take before the status counts as stale.
const CYCLE_ALLOWANCE: Period = Period::minutes(30);
/// A week that never came stops counting against health this long after its deadline.
const OVERDUE_FAULT: Period = Period::days(28);

impl Daemon {
    /// The site comes first, so that the links in a mail work when it arrives.
    pub(super) fn report(&mut self) -> Status {
        let now = self.setup.now();
        self.sample_recent_weeks();
        let weeks = status::survey(&self.weeks, &self.setup.config, now);
        let preview = self.status(&self.problems(&weeks, now), weeks, now);
        if self.web_lock.is_some() {
            self.update_site(&preview);
        }

        let problems = self.problems(&preview.weeks, now);
        if self.backlog_since.is_none_or(|since| LONGEST_SILENCE.after(since) <= now) {
            self.backlog_since = self.backlog_since.map(|_| now);
            self.correct_all_clears(&problems);
            self.write_letters(&problems, &preview, now);
        }
        self.postbox.empty(&self.setup, &mut self.ledger, &mut self.database);

        let status = self.status(&problems, preview.weeks, self.setup.now());
        let mut written = disk::replace_json(&self.setup.state.snapshot(), &status);
        if self.web_lock.is_some() {
            written = written.and(disk::replace_json(&self.setup.web.status(), &status));
        }
        self.note(Chore::Status, written.map_err(|error| error.to_string()));
        self.setup.monitor.show(&status);
        status
    }

    /// Reads only the summaries that were not among the newest last time.
    fn sample_recent_weeks(&mut self) {
        let published = self
            .weeks
            .iter()
            .rev()
            .filter_map(|(week, r)| Some((*week, r.published.as_ref()?.revision)));
        let mut known = std::mem::take(&mut self.samples);
        for (week, revision) in published.take(series::WEEKS) {
            let cached = known.extract_if(.., |sample| sample.is_of(week, revision)).next();
            let read = || Some(self.setup.web.summary(week, revision).ok()??.into());
            self.samples.extend(cached.or_else(read));
        }
    }

    fn update_site(&mut self, status: &Status) {
        let stale = self.weeks.iter().filter(|(_, record)| record.site_stale);
        let changed: Vec<GpsWeek> = stale.map(|(week, _)| *week).collect();
        let (web, cache) = (&self.setup.config.publish.dir, self.setup.state.site_cache());
        let update =
            || site::update(web, &cache, &changed, &status.overview()).map_err(|e| describe(&e));
        let outcome = contain(update).flatten();
        for week in changed.into_iter().filter(|_| outcome.is_ok()) {
            let record = self.weeks.entry(week).or_default();
            record.site_stale = false;
            self.database.save_week(week, record);
        }
        self.database.flush();
        self.setup.monitor.beat();
        self.note(Chore::Site, outcome);
    }

    fn write_letters(&mut self, problems: &[Problem], status: &Status, now: Epoch) {
        let (config, before) = (&self.setup.config, self.ledger.clone());
        self.ledger.started.get_or_insert(now);
        // A week that is no longer configured has not been mended, so it gets no all-clear.
        self.ledger.told.retain(|_, told| told.week.is_none_or(|week| config.covers(week)));
        let link = |week: Option<GpsWeek>| {
            let published =
                week.filter(|week| self.weeks.get(week).is_some_and(|r| r.published.is_some()));
            config
                .publish
                .link(&published.map_or("index.html".into(), |week| format!("weeks/{week}.html")))
        };
        // Without the web directory nothing is looked at, so nothing can be seen to have ended.
        let is_unseen = |key: &String| {
            self.web_lock.is_none() && problems.iter().all(|problem| problem.key() != *key)
        };
        let unseen: Vec<_> = self.ledger.told.extract_if(.., |key, _| is_unseen(key)).collect();
        let mut texts = Vec::from_iter(digest::announce(&mut self.ledger, problems, link, now));
        self.ledger.told.extend(unseen);
        if let Some(settings) = &config.mail {
            let last = self.ledger.last_summary.or(self.ledger.started);
            if settings.weekly_summary && last.is_none_or(|last| SUMMARY_EVERY.after(last) <= now) {
                self.ledger.last_summary = Some(now);
                texts.push(summary(status, link(None)));
            }
            let letter = |text| digest::letter(text, settings, before.serial, now);
            self.ledger.outbox.extend(texts.iter().map(letter));
        }
        if self.ledger != before {
            self.database.save_ledger(&mut self.ledger);
            self.postbox.hurry();
        }
    }

    fn status(&self, problems: &[Problem], weeks: Vec<WeekStatus>, now: Epoch) -> Status {
        let config = &self.setup.config;
        let newest = self.weeks.keys().next_back().map_or(0, |week| week.0);
        let is_recent =
            |week: GpsWeek| week.0.saturating_add(config.schedule.recent_weeks.get()) > newest;
        let open = problems.iter().map(|problem| self.open_problem(problem, now));
        let open = open.chain(self.postbox.problem()).chain(postbox::warnings(&self.ledger));
        // Old findings stay on their weeks' pages, and in `weeks`.
        let mut problems: Vec<_> =
            open.filter(|open| open.fault || open.week.is_none_or(is_recent)).collect();
        problems.sort_by_key(|problem| (!problem.fault, problem.kind));
        let sources =
            self.feeds.iter().map(|feed| SourceStatus::new(&feed.settings.url, &feed.record));
        let mut status = Status {
            format: status::FORMAT,
            software: concat!("epncomb ", env!("CARGO_PKG_VERSION")).into(),
            agency: config.processing.agency,
            updated: now,
            stale_after: Period(config.schedule.poll.0 + CYCLE_ALLOWANCE.0).after(now),
            healthy: false,
            problems,
            sources: sources.collect(),
            outbox: self.ledger.outbox.len(),
            set_aside: self.ledger.set_aside.len(),
            backlog: self.agenda.len(),
            weeks,
        };
        status.explain_forbidden_weeks();
        status.healthy = status.faults(now).is_empty();
        status
    }

    fn open_problem(&self, problem: &Problem, now: Epoch) -> OpenProblem {
        let deadline =
            problem.week.map(|week| self.setup.config.schedule.deadline.after(week.end()));
        let has_lapsed = problem.kind == Kind::WeekOverdue
            && deadline.is_some_and(|due| OVERDUE_FAULT.after(due) < now);
        OpenProblem {
            kind: problem.kind,
            fault: problem.kind.is_fault() && !has_lapsed,
            week: problem.week,
            since: self.ledger.told.get(&problem.key()).map(|told| told.since),
            title: problem.title.clone(),
            detail: problem.details.first().cloned(),
        }
    }
}

fn summary(status: &Status, link: String) -> Text {
    let health = if status.healthy { "healthy" } else { "unhealthy" };
    let mut lines = vec![format!("epncomb is running and {health}. The latest weeks:")];
    for week in status.weeks.iter().rev().filter(|week| !week.is_blank()).take(WEEKS_IN_SUMMARY) {
        let facts = [
            Some(status::state_name(week.state).to_owned()),
            week.revision.map(|revision| format!("revision {revision}")),
            Some(count(week.delivered.len(), "centre")),
            week.suspect.then(|| "suspect".into()),
            (!week.missing.is_empty()).then(|| format!("without {}", list(&week.missing))),
        ];
        lines.push(format!("  {}: {}", week.week, list(facts.into_iter().flatten())));
    }
    lines.extend([String::new(), format!("{} open.", count(status.problems.len(), "problem"))]);
    lines.extend(status.problems.iter().map(|problem| format!("  {}", problem.title)));
    lines.extend([String::new(), link]);
    Text { subject: format!("Weekly summary: {health}"), lines }
}
