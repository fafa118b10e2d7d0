//! Starting, reloading, and making the database agree with the files.

use std::collections::BTreeMap;

use super::references::References;
use super::{Agenda, Chore, Control, Daemon, Feed, Postbox, Setup, Web};
use crate::config::{self, Config};
use crate::store::records::SourceRecord;
use crate::store::{self, StateDir};
use crate::system::{disk, one_line};

impl Daemon {
    pub(super) fn open(config: Config, control: Control) -> anyhow::Result<Self> {
        config.processing.limit_threads();
        let state = StateDir::inspect(&config.state_dir)?;
        let references = References::read(&config, &state);
        let web = Web::new(&config.publish.dir);
        let state_lock = state.lock()?;
        let mut database = state.database();
        let records = database.load();
        let setup = Setup {
            config,
            references,
            context: String::new(),
            inputs: state.inputs(),
            state,
            web,
            control,
            monitor: Default::default(),
            clock: Box::new(super::now),
            combine: |job| job.run(),
        };
        let mut daemon = Self {
            setup,
            database,
            weeks: records.weeks,
            feeds: Vec::new(),
            ledger: records.ledger,
            agenda: Agenda::default(),
            backlog_since: None,
            samples: Vec::new(),
            storage_faults: BTreeMap::new(),
            settings_fault: None,
            postbox: Postbox::default(),
            web_lock: None,
            _state_lock: state_lock,
        };
        daemon.adopt_settings(records.sources);
        daemon.take_web()?;
        Ok(daemon)
    }

    /// Returns whether the web directory is ours to write. It may be on a disk that is mounted
    /// late, so only another daemon's lock on it is an error.
    pub(super) fn take_web(&mut self) -> Result<bool, store::Error> {
        if self.web_lock.is_some() {
            return Ok(true);
        }
        let dir = &self.setup.config.publish.dir;
        let taken = self.setup.web.lock().and_then(|lock| Ok(disk::probe(dir).map(|()| lock)?));
        match taken {
            Ok(lock) => {
                self.web_lock = Some(lock);
                self.note(Chore::Web, Ok(()));
            }
            Err(error @ store::Error::InUse(_)) => return Err(error),
            Err(error) => {
                let fault = format!("all work waits until publish.dir can be written: {error}");
                if self.storage_faults.get(&Chore::Web) != Some(&fault) {
                    self.note(Chore::Web, Err(fault));
                }
            }
        }
        Ok(self.web_lock.is_some())
    }

    /// Reads the settings again, and returns whether they were taken.
    pub(super) fn reload(&mut self) -> bool {
        match self.read_new_settings() {
            Ok((config, references)) => {
                tracing::info!("reloaded {}", config.path.display());
                (self.setup.config, self.setup.references) = (config, references);
                self.settings_fault = None;
                self.postbox.hurry();
                // A quiet installation may send no mail for months that could show an address mended.
                self.ledger.bounced.clear();
                self.database.save_ledger(&mut self.ledger);
                let sources =
                    self.feeds.drain(..).map(|feed| (feed.settings.url, feed.record)).collect();
                self.adopt_settings(sources);
                true
            }
            Err(error) => {
                let faults = one_line(&error.to_string().replace('\n', "; "));
                tracing::error!("the old settings stay in use: {faults}");
                self.settings_fault = Some(faults);
                false
            }
        }
    }

    fn read_new_settings(&self) -> Result<(Config, References), config::Error> {
        let old = &self.setup.config;
        let new = Config::load_for_running(&old.path)?;
        let fixed = [
            ("state-dir", new.state_dir == old.state_dir),
            ("publish.dir", new.publish.dir == old.publish.dir),
            ("threads", new.processing.threads == old.processing.threads),
            ("[health]", new.health == old.health),
        ];
        let changed = fixed.into_iter().filter(|(_, same)| !same);
        let faults: Vec<_> =
            changed.map(|(key, _)| format!("a change of {key} needs a restart")).collect();
        if !faults.is_empty() {
            return Err(config::Error { path: new.path, faults });
        }
        // Settings that work are not given up for ones whose files cannot be read.
        let references = References::read(&new, &self.setup.state);
        let known = unreadable_files(old, &self.setup.references);
        let mut faults = unreadable_files(&new, &references);
        faults.retain(|fault| !known.contains(fault));
        if !faults.is_empty() {
            return Err(config::Error { path: new.path, faults });
        }
        Ok((new, references))
    }

    fn adopt_settings(&mut self, mut sources: BTreeMap<String, SourceRecord>) {
        let config = &self.setup.config;
        let feed = |settings: &crate::source::Settings| {
            Feed::new(settings.clone(), sources.remove(&settings.url).unwrap_or_default())
        };
        self.feeds = config.sources.iter().map(feed).collect();
        for feed in &mut self.feeds {
            feed.record.folders.retain(|week, _| config.covers(*week));
            feed.record.unlisted.retain(|week, _| config.covers(*week));
        }
        self.weeks.retain(|week, _| config.covers(*week));
        let recipients = config.mail.iter().flat_map(|mail| &mail.to);
        self.ledger
            .bounced
            .retain(|address, _| recipients.clone().any(|to| to.0.email.to_string() == *address));
        self.agenda = Agenda::default();
    }

    /// Puts on the agenda every week on which the database and the files disagree.
    pub(super) fn reconcile(&mut self) -> std::io::Result<()> {
        let Setup { config, inputs, web, .. } = &self.setup;
        let (stored, archived) = (inputs.weeks()?, web.archived_weeks()?);
        for week in stored.iter().chain(&archived) {
            if config.covers(*week) && !self.weeks.contains_key(week) {
                self.agenda.review(*week);
            }
        }
        for (week, record) in &self.weeks {
            if web.shown(*week) != record.published.as_ref().map(|published| published.revision) {
                self.agenda.review(*week);
            }
            if !record.delivered.is_empty() && stored.binary_search(week).is_err() {
                for feed in &mut self.feeds {
                    feed.record.listed.remove(week);
                }
            }
        }
        Ok(())
    }

    /// After a failed write, writes the whole database anew from memory.
    pub(super) fn repair_database(&mut self) {
        if self.database.fault().is_some() {
            self.database.start_anew();
            self.weeks.iter().for_each(|(week, record)| self.database.save_week(*week, record));
            self.database.save_ledger(&mut self.ledger);
        }
    }
}

fn unreadable_files(config: &Config, references: &References) -> Vec<String> {
    let mut faults = references.local_faults();
    faults.extend(config.sources.iter().flat_map(|source| source.file_faults()));
    faults.extend(config.mail.iter().flat_map(|mail| mail.file_faults()));
    faults
}
