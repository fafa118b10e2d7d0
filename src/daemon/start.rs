//! Starting, reloading, and making the database agree with the files.

use std::collections::BTreeMap;

use super::references::References;
use super::{Agenda, Control, Daemon, Feed, Setup, Web};
use crate::config::{self, Config};
use crate::store::StateDir;
use crate::store::records::SourceRecord;
use crate::system::one_line;

impl Daemon {
    pub(super) fn open(config: Config, control: Control) -> anyhow::Result<Self> {
        config.processing.limit_threads();
        let state = StateDir::inspect(&config.state_dir)?;
        let references = readable_references(&config, &state)?;
        let web = Web::new(&config.publish.dir);
        let locks = [state.lock()?, web.lock()?];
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
            mail_fault: None,
            mail_retry: None,
            _locks: locks,
        };
        daemon.adopt_settings(records.sources);
        Ok(daemon)
    }

    /// Reads the settings again, and returns whether they were taken.
    pub(super) fn reload(&mut self) -> bool {
        match self.read_new_settings() {
            Ok((config, references)) => {
                tracing::info!("reloaded {}", config.path.display());
                (self.setup.config, self.setup.references) = (config, references);
                (self.settings_fault, self.mail_retry) = (None, None);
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
        let new = Config::load(&old.path)?;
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
        let references = readable_references(&new, &self.setup.state)?;
        Ok((new, references))
    }

    fn adopt_settings(&mut self, mut sources: BTreeMap<String, SourceRecord>) {
        let config = &self.setup.config;
        let feed = |settings: &crate::source::Settings| {
            Feed::new(settings.clone(), sources.remove(&settings.url).unwrap_or_default())
        };
        self.feeds = config.sources.iter().map(feed).collect();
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

/// A local file that cannot be read is a fault of the settings. A download may mend itself.
fn readable_references(config: &Config, state: &StateDir) -> Result<References, config::Error> {
    let references = References::read(config, state);
    let faults = references.local_faults();
    if faults.is_empty() {
        Ok(references)
    } else {
        Err(config::Error { path: config.path.clone(), faults })
    }
}
