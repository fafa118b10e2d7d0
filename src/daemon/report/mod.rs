//! Reporting, at the end of each cycle: the site, the mail and the status. This part alone writes
//! those and the ledger of what the operators have been told.

mod days;
mod faults;
mod knowledge;
mod letters;
pub mod listener;
mod postbox;
mod problems;
pub mod status;
mod survey;

use std::collections::BTreeSet;

use self::faults::Inspection;
use self::postbox::Postbox;
use self::status::{DaysStatus, OpenProblem, SourceStatus, Status, WeekStatus};
use super::Settings;
use super::collect::Lists;
use super::multi_year::Stacker;
use super::setup::Setup;
use crate::alert::series::Sample;
use crate::alert::{Problem, jumps, series, watch};
use crate::geodesy::{Epoch, GpsWeek};
use crate::select::{ProductId, ProductKind};
use crate::site::{self, Findings};
use crate::store::Database;
use crate::store::records::{Ledger, Products, SourceRecord};
use crate::system::{Period, contain, describe, disk};

/// An import makes one digest at its end, unless it takes longer than this.
const LONGEST_SILENCE: Period = Period::days(1);
/// How long a cycle may take before the status counts as stale.
const CYCLE_ALLOWANCE: Period = Period::minutes(30);

/// All that is reported on.
pub struct Situation<'a> {
    pub setup: &'a Setup,
    pub products: &'a Products,
    pub stacker: &'a Stacker,
    /// Each with its address, in order of preference.
    pub sources: Vec<(&'a str, &'a SourceRecord)>,
    pub lists: &'a Lists,
    /// The weeks that wait for a look, and since when there have been any.
    pub backlog: usize,
    pub backlog_since: Option<Epoch>,
    /// Whether the web directory is ours to write.
    pub has_web: bool,
    pub storage_faults: Vec<String>,
    pub settings_fault: Option<&'a str>,
}

pub struct Report {
    pub status: Status,
    /// The products whose changes the site now shows.
    pub drawn: Vec<ProductId>,
}

pub struct Reporter {
    ledger: Ledger,
    postbox: Postbox,
    last_digest: Option<Epoch>,
    /// The newest published weeks, newest first.
    samples: Vec<Sample>,
    /// As the site last had them.
    findings: Findings,
    /// Named by a `[[break]]`, and warned of since the last reload.
    unknown_stations: BTreeSet<String>,
    site_fault: Option<String>,
    status_fault: Option<String>,
}

impl Reporter {
    pub fn new(settings: &Settings, mut ledger: Ledger) -> Self {
        let recipients = settings.mail.iter().flat_map(|mail| &mail.to);
        let addresses: Vec<String> = recipients.map(|to| to.0.email.to_string()).collect();
        ledger
            .bounced
            .retain(|address, _| addresses.contains(address));
        Self {
            ledger,
            postbox: Postbox::default(),
            last_digest: None,
            samples: Vec::new(),
            findings: Findings::default(),
            unknown_stations: BTreeSet::new(),
            site_fault: None,
            status_fault: None,
        }
    }

    /// After a reload. A quiet installation may send no mail for months that could show an address
    /// mended, so the rejected ones are forgotten.
    pub fn start_afresh(&mut self, database: &mut Database) {
        self.postbox.hurry();
        self.ledger.bounced.clear();
        self.unknown_stations.clear();
        self.save(database);
    }

    pub fn save(&mut self, database: &mut Database) {
        database.save_ledger(&mut self.ledger);
    }

    /// When mail that is stuck will be tried again.
    pub fn next_attempt(&self) -> Option<Epoch> {
        self.postbox.next_attempt()
    }

    pub fn has_failures(&self) -> bool {
        self.site_fault.is_some() || self.status_fault.is_some() || self.postbox.problem().is_some()
    }

    /// The site comes first, so that the links in a mail work when it arrives.
    pub fn report(&mut self, situation: &Situation, database: &mut Database) -> Report {
        let (setup, now) = (situation.setup, situation.setup.now());
        self.sample_recent_weeks(situation);
        let weeks = survey::survey(situation.products, &setup.settings, now);
        let preview = self.status(
            situation,
            &self.problems(situation, &weeks, now),
            weeks,
            now,
        );
        let drawn = self.draw_stale_products(situation, &preview);
        self.warn_of_idle_breaks(situation);

        // The fits are made with the site, and may change the problems that its front page lists.
        let problems = self.problems(situation, &preview.weeks, now);
        let shown = preview.overview().problems;
        let preview = self.status(situation, &problems, preview.weeks, now);
        if situation.has_web && self.site_fault.is_none() && preview.overview().problems != shown {
            self.draw_site(situation, &[], &preview);
        }

        let silent_since = situation
            .backlog_since
            .map(|since| self.last_digest.unwrap_or(since).max(since));
        if silent_since.is_none_or(|since| LONGEST_SILENCE.after(since) <= now) {
            self.last_digest = Some(now);
            let before = self.ledger.clone();
            letters::write(
                situation,
                &mut self.ledger,
                &problems,
                &self.findings,
                &preview,
                now,
            );
            if self.ledger != before {
                self.save(database);
                self.postbox.hurry();
            }
        }
        self.postbox.empty(setup, &mut self.ledger, database);

        let status = self.status(situation, &problems, preview.weeks, setup.now());
        let mut written = disk::replace_json(&setup.state.snapshot(), &status);
        if situation.has_web {
            written = written.and(disk::replace_json(&setup.web.status(), &status));
        }
        self.status_fault = logged(written.map_err(|error| error.to_string()));
        setup.monitor.show(&status);
        Report { status, drawn }
    }

    fn warn_of_idle_breaks(&mut self, situation: &Situation) {
        // During an import, the station's weeks may be still to come.
        if !situation.has_web || self.site_fault.is_some() || situation.backlog > 0 {
            return;
        }
        let unknown =
            jumps::unknown_stations(&situation.setup.settings.breaks, &self.findings.jumps);
        for station in unknown.difference(&self.unknown_stations) {
            tracing::warn!(
                "the [[break]] of {station} does nothing: no station of that name has a fitted series"
            );
        }
        self.unknown_stations = unknown;
    }

    /// Reads only the summaries that were not among the newest last time.
    fn sample_recent_weeks(&mut self, situation: &Situation) {
        let weeks = situation
            .products
            .iter()
            .rev()
            .filter(|(id, _)| id.is_weekly());
        let published =
            weeks.filter_map(|(id, record)| Some((*id, record.published.as_ref()?.revision)));
        let mut known = std::mem::take(&mut self.samples);
        for (id, revision) in published.take(series::WEEKS) {
            let cached = known
                .extract_if(.., |sample| sample.is_of(id.week(), revision))
                .next();
            let read = || Some(situation.setup.web.summary(id, revision).ok()??.into());
            self.samples.extend(cached.or_else(read));
        }
    }

    /// Returns the products that the site now shows.
    fn draw_stale_products(&mut self, situation: &Situation, status: &Status) -> Vec<ProductId> {
        if !situation.has_web {
            return Vec::new();
        }
        let stale = situation
            .products
            .iter()
            .filter(|(_, record)| record.site_stale);
        let stale: Vec<ProductId> = stale.map(|(id, _)| *id).collect();
        let weekly = stale.iter().filter(|id| id.is_weekly());
        let weeks: Vec<GpsWeek> = weekly.map(|id| id.week()).collect();
        self.draw_site(situation, &weeks, status);
        if self.site_fault.is_none() {
            stale
        } else {
            Vec::new()
        }
    }

    fn draw_site(&mut self, situation: &Situation, changed: &[GpsWeek], status: &Status) {
        let setup = situation.setup;
        let (web, cache) = (&setup.settings.publish.dir, setup.state.site_cache());
        let (overview, knowledge) = (status.overview(), knowledge::of(situation));
        let update = || {
            site::update(web, &cache, changed, &overview, &knowledge)
                .map_err(|error| describe(&error))
        };
        self.site_fault = logged(contain(update).flatten().map(|found| self.findings = found));
        setup.monitor.beat();
    }

    /// The problems that are mailed.
    fn problems(&self, situation: &Situation, weeks: &[WeekStatus], now: Epoch) -> Vec<Problem> {
        let ledger = &self.ledger;
        let unwritten = self.site_fault.iter().chain(&self.status_fault).cloned();
        let link = |page: &str| situation.setup.settings.publish.link(page);
        let mut problems = series::problems(
            &self.samples,
            &self.findings.jumps,
            &situation.setup.settings.alerts,
            ledger,
            link,
        );
        problems.extend(watch::problems(&self.findings.watch, link));
        problems.extend(problems::of_products(situation, ledger, weeks, now));
        problems.extend(
            Inspection {
                situation,
                ledger,
                now,
            }
            .faults(unwritten),
        );
        problems
    }

    fn status(
        &self,
        situation: &Situation,
        problems: &[Problem],
        weeks: Vec<WeekStatus>,
        now: Epoch,
    ) -> Status {
        let settings = &situation.setup.settings;
        let newest = situation
            .products
            .keys()
            .filter(|id| id.is_weekly())
            .map(|id| id.week().0)
            .max()
            .unwrap_or(0);
        let is_recent =
            |week: GpsWeek| week.0.saturating_add(settings.schedule.recent_weeks.get()) > newest;
        let jumps = jumps::problems(&self.findings.jumps, |page| settings.publish.link(page));
        let mut open = Vec::from_iter(
            problems
                .iter()
                .chain(&jumps)
                .map(|problem| self.open_problem(problem)),
        );
        open.extend(self.postbox.problem());
        open.extend(postbox::warnings(&self.ledger));
        // Old findings stay on their weeks' pages, and in `weeks`.
        open.retain(|problem| problem.fault || problem.week.is_none_or(is_recent));
        open.sort_by_key(|problem| (!problem.fault, problem.kind));

        let sources = situation
            .sources
            .iter()
            .map(|(url, record)| SourceStatus::new(url, record));
        let days = |kind| DaysStatus::survey(situation.products, kind);
        let mut status = Status {
            format: status::FORMAT,
            software: concat!("epncomb ", env!("CARGO_PKG_VERSION")).into(),
            agency: settings.processing.agency,
            updated: now,
            stale_after: Period(settings.schedule.poll.0 + CYCLE_ALLOWANCE.0).after(now),
            healthy: false,
            problems: open,
            sources: sources.collect(),
            outbox: self.ledger.outbox.len(),
            set_aside: self.ledger.set_aside.len(),
            backlog: situation.backlog,
            multi_year: situation.stacker.status(situation.setup),
            weeks,
            daily: settings.daily.map(|_| days(ProductKind::Final)),
            rapid: settings.rapid.map(|_| days(ProductKind::Rapid)),
        };
        status.explain_forbidden_weeks();
        status.healthy = status.faults(now).is_empty();
        status
    }

    fn open_problem(&self, problem: &Problem) -> OpenProblem {
        OpenProblem {
            kind: problem.kind,
            fault: problem.is_fault,
            week: problem.product.map(ProductId::week),
            since: self.ledger.told.get(&problem.key()).map(|told| told.since),
            title: problem.title.clone(),
            detail: problem.details.first().cloned(),
        }
    }
}

fn logged(outcome: Result<(), String>) -> Option<String> {
    outcome
        .inspect_err(|error| tracing::error!("{error}"))
        .err()
}
