//! The problems that follow from the daemon's state. docs/alerts.md describes each.

use std::collections::BTreeSet;

use super::status::WeekStatus;
use super::{Daemon, recipe};
use crate::alert::{Kind, Problem, series};
use crate::geodesy::{CentreCode, Epoch, GpsWeek};
use crate::store::records::Outage;
use crate::system::{disk, list};

impl Daemon {
    /// The problems that are mailed.
    pub(super) fn problems(&self, weeks: &[WeekStatus], now: Epoch) -> Vec<Problem> {
        let is_open = |key: &str| self.ledger.told.contains_key(key);
        let mut problems = series::problems(&self.samples, &self.setup.config.alerts, is_open);
        for week in weeks {
            problems.extend(self.week_problems(week));
            problems.extend(self.overdue(week, now));
        }
        problems.extend(self.missing_centres(weeks, now));
        problems.extend(self.sources_down(now));
        problems.extend(self.references_unavailable(now));
        problems.extend(self.disks_nearly_full());
        problems.extend(self.own_faults());
        problems
    }

    /// Where a problem ends without being mended, its all-clear must not say that it was.
    pub(super) fn correct_all_clears(&mut self, open: &[Problem]) {
        let open = BTreeSet::from_iter(open.iter().map(Problem::key));
        for (key, told) in self.ledger.told.iter_mut().filter(|(key, _)| !open.contains(*key)) {
            let subject = |kind| key.strip_prefix(&Problem::key_of(kind, ""));
            let since = self.weeks.range(told.week.unwrap_or(GpsWeek(0))..);
            let mut delivered = since.flat_map(|(_, record)| &record.delivered);
            if let Some(centre) = subject(Kind::CentreMissing)
                && !delivered.any(|code| code.as_str() == centre)
            {
                told.all_clear = format!("{centre} has not come back, but is no longer expected");
            } else if let Some(url) = subject(Kind::SourceDown)
                && self.feeds.iter().all(|feed| feed.settings.url != url)
            {
                told.all_clear = format!("Source {url} is no longer in the settings");
            }
        }
    }

    fn is_told(&self, kind: Kind, subject: &str) -> bool {
        self.ledger.told.contains_key(&Problem::key_of(kind, subject))
    }

    fn week_problems(&self, status: &WeekStatus) -> Vec<Problem> {
        let week = status.week;
        let Some(record) = self.weeks.get(&week) else { return Vec::new() };
        let mut problems = Vec::new();
        if let Some(published) = record.published.as_ref().filter(|_| status.suspect) {
            problems.push(Problem {
                kind: Kind::Outliers,
                subject: week.to_string(),
                week: Some(week),
                title: format!("Week {week}: outlier alarm"),
                details: published.outliers.evidence.clone(),
                all_clear: format!("Week {week} has been revised and is no longer suspect"),
            });
        }
        if let Some(failure) = &record.failure {
            let (title, all_clear) =
                (format!("Week {week} failed"), format!("Week {week} no longer fails"));
            problems.push(problem(
                Kind::WeekFailed,
                &week.to_string(),
                title,
                &failure.reason,
                all_clear,
            ));
        }
        let is_excluded = |centre| recipe::is_excluded(centre, week, &self.setup.config.processing);
        for refused in
            status.refused.iter().filter(|refused| !refused.centre.is_some_and(is_excluded))
        {
            let file = &refused.file;
            let title = format!("Week {week}: {file} was refused");
            let all_clear =
                format!("Week {week}: the bad {file} has been replaced, removed or excluded");
            problems.push(problem(Kind::FileRefused, file, title, &refused.reason, all_clear));
        }
        problems.into_iter().map(|problem| Problem { week: Some(week), ..problem }).collect()
    }

    /// Gaps that were already old when the daemon first ran are the archive's history, not news.
    fn overdue(&self, status: &WeekStatus, now: Epoch) -> Option<Problem> {
        let (week, config) = (status.week, &self.setup.config);
        let deadline = config.schedule.deadline.after(week.end());
        let is_news =
            !status.is_blank() || self.ledger.started.is_some_and(|started| started <= deadline);
        let is_short = status.delivered.len() < config.processing.combination.min_centres;
        let is_settling = self.weeks.get(&week).is_some_and(|record| record.due.is_some());
        let stands = self.is_told(Kind::WeekOverdue, &week.to_string())
            || (is_news && is_short && !is_settling);
        (status.revision.is_none() && deadline <= now && stands).then(|| {
            let reason = status.reason.as_deref().unwrap_or_default();
            let detail = format!("It was due on {}, but {reason}.", deadline.date());
            let (title, all_clear) =
                (format!("Week {week} is overdue"), format!("Week {week} is no longer overdue"));
            Problem {
                week: Some(week),
                ..problem(Kind::WeekOverdue, &week.to_string(), title, &detail, all_clear)
            }
        })
    }

    /// One problem for each centre, however many weeks it misses: by the newest week that is due.
    fn missing_centres(&self, weeks: &[WeekStatus], now: Epoch) -> Vec<Problem> {
        let deadline = |week: GpsWeek| self.setup.config.schedule.deadline.after(week.end());
        let due =
            weeks.iter().rfind(|status| status.revision.is_some() && deadline(status.week) <= now);
        let Some(WeekStatus { week, missing, refused, .. }) = due else { return Vec::new() };
        let absent = missing
            .iter()
            .filter(|centre| !refused.iter().any(|file| file.centre == Some(**centre)));
        let problem = |centre: &CentreCode| {
            let title = format!("{centre} is missing from week {week}");
            let detail = format!("Its solution was due on {}.", deadline(*week).date());
            let all_clear = format!("{centre} has delivered again");
            Problem {
                week: Some(*week),
                ..problem(Kind::CentreMissing, centre.as_str(), title, &detail, all_clear)
            }
        };
        absent.map(problem).collect()
    }

    fn has_lasted(&self, outage: &Outage, now: Epoch) -> bool {
        self.setup.config.alerts.source_down.after(outage.since) <= now
    }

    fn sources_down(&self, now: Epoch) -> impl Iterator<Item = Problem> {
        self.feeds.iter().filter_map(move |feed| {
            let (url, outage) = (&feed.settings.url, feed.record.outage.as_ref()?);
            (self.has_lasted(outage, now) || self.is_told(Kind::SourceDown, url)).then(|| {
                let detail =
                    format!("Since {}: {}. {}.", outage.since, outage.error, self.stand_ins());
                problem(
                    Kind::SourceDown,
                    url,
                    format!("Source {url} is down"),
                    &detail,
                    format!("Source {url} is back"),
                )
            })
        })
    }

    /// Which sources carry on while another is down.
    pub(super) fn stand_ins(&self) -> String {
        let up = self.feeds.iter().filter(|feed| feed.record.outage.is_none());
        match list(up.map(|feed| &feed.settings.url)) {
            none if none.is_empty() => "No other source is working".into(),
            urls => format!("Failing over to {urls}"),
        }
    }

    fn references_unavailable(&self, now: Epoch) -> impl Iterator<Item = Problem> {
        self.setup.references.iter().filter_map(move |reference| {
            let name = reference.name();
            let outage = reference.outage.as_ref().filter(|outage| {
                !reference.is_usable()
                    || self.has_lasted(outage, now)
                    || self.is_told(Kind::FrameUnavailable, &name)
            });
            let error = reference.unreadable.as_ref().or(outage.map(|outage| &outage.error))?;
            let effect = if reference.is_usable() {
                "The last good copy stays in use"
            } else {
                "Its weeks wait"
            };
            let (title, all_clear) =
                (format!("Cannot read {name}"), format!("Reading {name} works again"));
            Some(problem(
                Kind::FrameUnavailable,
                &name,
                title,
                &format!("{error}. {effect}."),
                all_clear,
            ))
        })
    }

    fn disks_nearly_full(&self) -> impl Iterator<Item = Problem> {
        let config = &self.setup.config;
        [("state-dir", &config.state_dir), ("publish.dir", &config.publish.dir)]
            .into_iter()
            .filter_map(|(key, dir)| {
                let (free_mb, least_mb) =
                    (disk::free_bytes(dir).ok()? >> 20, config.alerts.min_free_mb);
                // The all-clear waits for a fifth more, so that a hovering disk does not keep writing.
                let margin_mb = if self.is_told(Kind::DiskSpace, key) { least_mb / 5 } else { 0 };
                (free_mb < least_mb.saturating_add(margin_mb)).then(|| {
                    let detail = format!(
                        "{} has {free_mb} MB free; the limit is {least_mb} MB.",
                        dir.display()
                    );
                    let title = format!("The disk of {key} is nearly full");
                    problem(
                        Kind::DiskSpace,
                        key,
                        title,
                        &detail,
                        format!("The disk of {key} has room again"),
                    )
                })
            })
    }

    fn own_faults(&self) -> impl Iterator<Item = Problem> {
        let errors: Vec<_> =
            self.storage_faults.values().cloned().chain(self.database.fault()).collect();
        let storage = (!errors.is_empty()).then(|| {
            let (title, all_clear) =
                ("Files cannot be written".into(), "Files can be written again".into());
            problem(Kind::Storage, "", title, &errors.join("; "), all_clear)
        });
        let settings = self.settings_fault.as_ref().map(|error| {
            let title = "The new settings were refused; the old ones are still running".into();
            problem(Kind::Settings, "", title, error, "The settings have been accepted".into())
        });
        storage.into_iter().chain(settings)
    }
}

fn problem(kind: Kind, subject: &str, title: String, detail: &str, all_clear: String) -> Problem {
    Problem {
        kind,
        subject: subject.into(),
        week: None,
        title,
        details: vec![detail.into()],
        all_clear,
    }
}
