//! Reporting, at the end of each cycle: the mail, the site and the status. This part alone writes
//! those and the ledger of what the operators have been told.

mod days;
mod faults;
mod letters;
pub mod listener;
mod outsiders;
mod overview;
mod postbox;
mod problems;
mod reviews;
pub mod status;
mod summary;
mod survey;
mod triage;

use self::faults::Inspection;
use self::postbox::Postbox;
use self::status::{DaysStatus, OpenProblem, SourceStatus, Status, WeekStatus};
pub use self::survey::is_final;
use super::collect::Lists;
use super::deliver::Deliverer;
use super::multi_year::Stacker;
use super::setup::Setup;
use crate::alert::{Kind, Problem, equipment, events, frame, official};
use crate::geodesy::{Epoch, GpsWeek};
use crate::select::{ProductId, ProductKind};
use crate::site;
use crate::stations::{Published, Stations};
use crate::store::ledger::Ledger;
use crate::store::records::{Products, SourceRecord};
use crate::store::{Database, Subject};
use crate::system::{Period, clock, contain, describe, disk};

/// An import makes one digest at its end, unless it takes longer than this.
const LONGEST_SILENCE: Period = Period::days(1);
/// How long a cycle may take before the status counts as stale.
const CYCLE_ALLOWANCE: Period = Period::minutes(30);

/// All that is reported on.
pub struct Situation<'a> {
    pub setup: &'a Setup,
    pub products: &'a Products,
    /// `None` if the web directory could not be listed.
    pub published: Option<&'a Published>,
    pub stations: &'a Stations,
    pub stacker: &'a Stacker,
    pub deliverer: &'a Deliverer,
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

impl Situation<'_> {
    fn first_recent_week(&self) -> GpsWeek {
        let weeks = self.products.keys().filter(|id| id.is_weekly());
        let newest = weeks.map(|id| id.week().0).max().unwrap_or(0);
        GpsWeek(newest.saturating_sub(self.setup.settings.schedule.recent_weeks.get() - 1))
    }
}

pub struct Report {
    pub status: Status,
    pub aftermath: Aftermath,
}

/// What came to light while the report was being written.
pub enum Aftermath {
    Nothing,
    /// The site or the status can no longer be written, or can be again.
    WritingChanged,
    AddressRejected,
    SeriesDamaged,
}

pub struct Reporter {
    ledger: Ledger,
    postbox: Postbox,
    last_digest: Option<Epoch>,
    /// The newest published weeks, newest first.
    samples: Vec<frame::Sample>,
    /// Why the last report's site or status could not be written.
    unwritten: Option<String>,
    last_cycle: Option<Epoch>,
    /// When a cycle ended that lay in the future, until that has been told.
    ahead: Option<Epoch>,
    page_of_holds: reviews::Page,
}

impl Reporter {
    pub fn new(setup: &Setup, mut ledger: Ledger) -> Self {
        let mail = setup.settings.mail.as_ref();
        ledger
            .bounced
            .retain(|address, _| mail.is_some_and(|mail| mail.has_address(address)));
        // It may have been the site that could not be written, which only trying will show.
        let was_unwritten = ledger.has_told(&Subject::Storage);
        Self {
            ledger,
            postbox: Postbox::default(),
            last_digest: None,
            samples: Vec::new(),
            unwritten: was_unwritten.then(|| "some could not be in the last run".into()),
            last_cycle: Status::updated_in(&setup.state.snapshot()),
            ahead: None,
            page_of_holds: reviews::Page::default(),
        }
    }

    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    /// After a reload. A quiet installation may send no mail for months that could show an address
    /// mended, so the rejected ones are forgotten.
    pub fn start_afresh(&mut self, database: &mut Database) {
        self.postbox.hurry();
        self.ledger.bounced.clear();
        self.save(database);
    }

    pub fn save(&mut self, database: &mut Database) {
        database.save_ledger(&mut self.ledger);
    }

    /// Call it before anything is published, so that a new outside address hears no history.
    pub fn prepare(&mut self, setup: &Setup, products: &Products, database: &mut Database) {
        if outsiders::prepare(setup, products, &mut self.ledger) {
            self.save(database);
        }
    }

    /// Notices a clock that has gone back, and puts the times that it had stored back too.
    pub fn check_clock(&mut self, now: Epoch, database: &mut Database) {
        if let Some(then) = self
            .last_cycle
            .take_if(|then| clock::is_in_future(*then, now))
        {
            (self.ahead, self.last_digest) = (Some(then), None);
            self.postbox.hurry();
        }
        if self.ledger.put_back_future_times(now) {
            self.save(database);
        }
    }

    /// Whether the operator has told the outbox something since the last report.
    pub fn has_new_orders(&self, setup: &Setup) -> bool {
        self.postbox.has_new_orders(&setup.state.orders())
    }

    /// When mail that is stuck will be tried again.
    pub fn next_attempt(&self) -> Option<Epoch> {
        self.postbox.next_attempt()
    }

    pub fn has_failures(&self) -> bool {
        self.unwritten.is_some() || self.postbox.problem().is_some()
    }

    /// While a backlog is worked off, the mail waits.
    pub fn is_digest_due(&self, backlog_since: Option<Epoch>, now: Epoch) -> bool {
        let silent_since = backlog_since.map(|since| self.last_digest.unwrap_or(since).max(since));
        silent_since.is_none_or(|since| LONGEST_SILENCE.after(since) <= now)
    }

    pub fn report(&mut self, situation: &Situation, database: &mut Database) -> Report {
        let (setup, now) = (situation.setup, situation.setup.now());
        self.check_clock(now, database);
        self.last_cycle = Some(now);
        self.sample_recent_weeks(situation);
        let weeks = survey::survey(situation.products, &setup.settings, now);
        let problems = self.problems(situation, &weeks, now);
        let rejected = self.ledger.bounced.len();
        self.mail(situation, &problems, &weeks, database);
        if self.ledger.has_told(&Subject::Clock) {
            self.ahead = None;
        }
        let status = self.status(situation, &problems, weeks, setup.now());
        let drawn = draw_site(situation, &status, &problems);
        let written = write_status(situation, &status).and(self.page_of_holds.write(situation));
        if situation.backlog == 0 && situation.has_web {
            reviews::forget_ended_decisions(situation, &problems, &status);
        }
        setup.monitor.show(&status);
        let aftermath = match self.note_written(drawn, written) {
            Aftermath::Nothing if self.ledger.bounced.len() > rejected => {
                Aftermath::AddressRejected
            }
            other => other,
        };
        Report { status, aftermath }
    }

    fn mail(
        &mut self,
        situation: &Situation,
        problems: &[Problem],
        weeks: &[WeekStatus],
        database: &mut Database,
    ) {
        let now = situation.setup.now();
        if self.is_digest_due(situation.backlog_since, now) {
            self.last_digest = Some(now);
            let before = self.ledger.clone();
            letters::write_digest(situation, &mut self.ledger, problems, now);
            if summary::is_due(situation, &self.ledger, now) {
                let status = self.status(situation, problems, weeks.to_vec(), now);
                let text = summary::write(situation, &mut self.ledger, &status, problems);
                letters::post(situation, &mut self.ledger, &text, now);
            }
            outsiders::write(situation, &mut self.ledger, weeks, now);
            if self.ledger != before {
                self.save(database);
                self.postbox.hurry();
            }
        }
        self.postbox
            .empty(situation.setup, &mut self.ledger, database);
    }

    fn note_written(
        &mut self,
        drawn: Result<(), Undrawn>,
        written: Result<(), String>,
    ) -> Aftermath {
        let undrawn = match drawn {
            Ok(()) => None,
            Err(Undrawn::SeriesDamaged) => return Aftermath::SeriesDamaged,
            Err(Undrawn::Fault(fault)) => Some(fault),
        };
        let faults = Vec::from_iter(undrawn.into_iter().chain(written.err()));
        let unwritten = (!faults.is_empty()).then(|| faults.join("; "));
        if let Some(fault) = &unwritten {
            tracing::error!("{fault}");
        }
        match std::mem::replace(&mut self.unwritten, unwritten) == self.unwritten {
            true => Aftermath::Nothing,
            false => Aftermath::WritingChanged,
        }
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
        for (id, revision) in published.take(frame::PRESENT_WEEKS) {
            let cached = known
                .extract_if(.., |sample| sample.is_of(id.week(), revision))
                .next();
            let read = || Some(situation.setup.web.summary(id, revision).ok()??.into());
            self.samples.extend(cached.or_else(read));
        }
    }

    /// All but those of the mail itself.
    fn problems(&self, situation: &Situation, weeks: &[WeekStatus], now: Epoch) -> Vec<Problem> {
        let (ledger, settings, stations) =
            (&self.ledger, &situation.setup.settings, situation.stations);
        let frame = stations.weeks_until().and_then(|until| {
            situation
                .setup
                .frame_of_history(until.plus_seconds(-1).week())
                .ok()
        });
        let mut problems = events::problems(stations, frame.map(|(frame, _)| frame));
        let records = equipment::Records {
            products: situation.products,
            stations,
            ledger,
        };
        problems.extend(equipment::problems(records));
        problems.extend(frame::stale(&self.samples, &settings.alerts, ledger));
        problems.extend(problems::of_products(situation, ledger, weeks, now));
        problems.extend(reviews::problems(situation, ledger));
        problems.extend(official::problems(
            situation.products,
            ledger,
            &settings.alerts,
        ));
        let inspection = Inspection {
            situation,
            ledger,
            now,
        };
        problems.extend(inspection.faults(self.unwritten.as_deref()));
        problems.extend(inspection.wrong_clock(self.ahead));
        problems.extend(inspection.rejected_outsiders());
        problems.extend(situation.deliverer.problem(situation.setup, ledger));
        triage::sort_out(&mut problems, situation, weeks, ledger, now);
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
        let is_recent = |week| week >= situation.first_recent_week();
        // Old findings stay on their pages, and in `weeks`.
        let is_listed = |problem: &&Problem| match problem.kind {
            Kind::LargeChange | Kind::Held => reviews::is_listed(situation, &self.ledger, problem),
            _ => problem.is_fault || problem.product.is_none_or(|id| is_recent(id.week())),
        };
        let listed = problems.iter().filter(is_listed);
        let mut open = Vec::from_iter(listed.map(|problem| self.open_problem(problem)));
        open.extend(self.postbox.problem());
        open.extend(postbox::warnings(&self.ledger, settings.mail.as_ref()));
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
            deliveries: situation.deliverer.status(situation.setup),
            multi_year: situation.stacker.status(situation.setup),
            weeks,
            daily: settings.daily.map(|_| days(ProductKind::Final)),
            rapid: settings.rapid.map(|_| days(ProductKind::Rapid)),
        };
        status.explain_forbidden_weeks();
        status.mark_acknowledged(&situation.setup.decisions);
        status.healthy = status.faults(now).is_empty();
        status
    }

    fn open_problem(&self, problem: &Problem) -> OpenProblem {
        let has_more = matches!(problem.kind, Kind::DeliveryFailed | Kind::Mail);
        OpenProblem {
            id: problem.id(),
            page: problem.page(),
            acknowledged: false,
            note: None,
            kind: problem.kind,
            fault: problem.is_fault,
            week: problem.product.map(ProductId::week),
            since: self.ledger.told_since(&problem.subject),
            title: problem.title.clone(),
            detail: problem.details.first().cloned(),
            for_operators: problem
                .details
                .iter()
                .skip(1)
                .filter(|_| has_more)
                .cloned()
                .collect(),
        }
    }
}

enum Undrawn {
    SeriesDamaged,
    Fault(String),
}

fn draw_site(situation: &Situation, status: &Status, problems: &[Problem]) -> Result<(), Undrawn> {
    let Some(published) = situation.published else {
        return Ok(());
    };
    let sources = site::Sources {
        published,
        stations: situation.stations,
        multi_year: situation.stacker.latest(),
        overview: &overview::of(situation, status, problems),
    };
    let drawn = contain(|| site::draw(sources, &situation.setup.state.site_cache()));
    situation.setup.monitor.beat();
    match drawn.map_err(Undrawn::Fault)? {
        Err(error) if error.is_damaged_series() => {
            tracing::warn!("{error}");
            Err(Undrawn::SeriesDamaged)
        }
        drawn => drawn.map_err(|error| Undrawn::Fault(describe(&error))),
    }
}

fn write_status(situation: &Situation, status: &Status) -> Result<(), String> {
    let setup = situation.setup;
    let mut written = disk::replace_json(&setup.state.snapshot(), status);
    if situation.has_web {
        written = written.and(disk::replace_json(&setup.web.status(), &status.in_public()));
    }
    written.map_err(|error| error.to_string())
}
