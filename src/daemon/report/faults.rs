//! The problems of the service itself: sources, frames, disks, the clock, settings and the stack.

use super::Situation;
use crate::alert::{Kind, MailSettings, Problem};
use crate::geodesy::Epoch;
use crate::source::Location;
use crate::store::Subject;
use crate::store::ledger::Ledger;
use crate::store::records::{Outage, SourceRecord};
use crate::system::{Period, disk, list};

const CLOCK_WARNING: Period = Period::days(1);

pub struct Inspection<'a> {
    pub situation: &'a Situation<'a>,
    pub ledger: &'a Ledger,
    pub now: Epoch,
}

impl Inspection<'_> {
    /// `unwritten` says what the reporter itself could not write.
    pub fn faults(&self, unwritten: Option<&str>) -> Vec<Problem> {
        let mut problems = self.sources_down();
        problems.extend(self.references_unavailable());
        problems.extend(self.lists_unavailable());
        problems.extend(self.lists_not_found());
        problems.extend(self.disks_nearly_full());
        problems.extend(self.damaged_releases());

        let errors: Vec<_> = self
            .situation
            .storage_faults
            .iter()
            .cloned()
            .chain(unwritten.map(String::from))
            .collect();
        if !errors.is_empty() {
            let (title, all_clear) = (
                "Files cannot be written".into(),
                "Files can be written again".into(),
            );
            problems.push(Problem::new(
                Kind::Storage,
                Subject::Storage,
                title,
                &errors.join("; "),
                all_clear,
            ));
        }
        if let Some(reason) = self.situation.stacker.failure() {
            let title = "The multi-year solution failed".into();
            let all_clear = "The multi-year solution no longer fails".into();
            problems.push(Problem::new(
                Kind::MultiYearFailed,
                Subject::MultiYearFailed,
                title,
                reason,
                all_clear,
            ));
        }
        if let Some(error) = self.situation.settings_fault {
            let title = "The new settings were refused; the old ones are still running".into();
            let all_clear = "The settings have been accepted".into();
            problems.push(Problem::new(
                Kind::Settings,
                Subject::Settings,
                title,
                error,
                all_clear,
            ));
        }
        problems
    }

    /// Only the latest is made again, and only its damage is a fault.
    fn damaged_releases(&self) -> impl Iterator<Item = Problem> {
        let stacker = self.situation.stacker;
        stacker.damaged().map(|(number, files)| {
            let is_latest = stacker
                .latest()
                .is_none_or(|latest| latest.release == Some(number));
            let remedy = if is_latest {
                " It is being made again."
            } else {
                ""
            };
            let detail = format!(
                "Lost or damaged in multi-year/releases/{number}: {}.{remedy}",
                list(files)
            );
            let title = format!("Multi-year release {number} is damaged");
            let all_clear = format!("Multi-year release {number} is whole again, or replaced");
            Problem {
                is_fault: is_latest,
                ..Problem::new(
                    Kind::RevisionDamaged,
                    Subject::ReleaseDamaged(number),
                    title,
                    &detail,
                    all_clear,
                )
            }
        })
    }

    /// `ahead` is a time at which the daemon last ran, and which has not come yet. The warning stays
    /// for a day, and its end is no news.
    pub fn wrong_clock(&self, ahead: Option<Epoch>) -> Option<Problem> {
        let told = self.ledger.told_since(&Subject::Clock);
        let is_open = told.map_or(ahead.is_some(), |told| self.now < CLOCK_WARNING.after(told));
        let then = ahead.map_or("in the future".into(), |time| format!("at {time}"));
        let detail = format!(
            "A cycle has ended {then}, so the clock was wrong then or is wrong now. Stored times \
             that lie in the future are not believed."
        );
        let title = "The machine's clock has gone back".into();
        is_open.then(|| Problem::new(Kind::Clock, Subject::Clock, title, &detail, String::new()))
    }

    /// The title and the first detail are public, and so name no address. A reload forgets a
    /// rejection, so its end is no news.
    pub fn rejected_outsiders(&self) -> Vec<Problem> {
        let mail = self.situation.setup.settings.mail.iter();
        let mut problems = Vec::new();
        for (address, audiences) in mail.flat_map(MailSettings::addresses_with_audiences) {
            let address = address.0.email.to_string();
            let Some(reply) = self.ledger.bounced.get(&address) else {
                continue;
            };
            let title = format!("The mail server rejects an address of {}", list(audiences));
            let details = vec![
                "Its mail is set aside, and all other mail goes on.".into(),
                format!("{address}: {reply}"),
            ];
            problems.push(Problem {
                is_fault: false,
                details,
                ..Problem::new(
                    Kind::Mail,
                    Subject::AddressRejected(address),
                    title,
                    "",
                    String::new(),
                )
            });
        }
        problems
    }

    fn has_lasted(&self, outage: &Outage) -> bool {
        self.situation
            .setup
            .settings
            .alerts
            .source_down
            .after(outage.since)
            <= self.now
    }

    fn sources_down(&self) -> Vec<Problem> {
        let mut problems = Vec::new();
        for (url, record) in &self.situation.sources {
            let Some(outage) = &record.outage else {
                continue;
            };
            let subject = Subject::SourceDown(url.to_string());
            if self.has_lasted(outage) || self.ledger.has_told(&subject) {
                let stand_ins = SourceRecord::stand_ins(&self.situation.sources);
                let detail = format!(
                    "Since {}: {}. {stand_ins}.",
                    outage.since,
                    outage.error.trim_end_matches('.')
                );
                let (title, all_clear) = (
                    format!("Source {url} is down"),
                    format!("Source {url} is back"),
                );
                problems.push(Problem::new(
                    Kind::SourceDown,
                    subject,
                    title,
                    &detail,
                    all_clear,
                ));
            }
        }
        problems
    }

    fn references_unavailable(&self) -> Vec<Problem> {
        let mut problems = Vec::new();
        for reference in self.situation.setup.references.iter() {
            let name = reference.name();
            let subject = Subject::FrameUnavailable(name.clone());
            let outage = reference.outage.as_ref().filter(|outage| {
                !reference.is_usable() || self.has_lasted(outage) || self.ledger.has_told(&subject)
            });
            let Some(error) = reference
                .unreadable
                .as_ref()
                .or(outage.map(|outage| &outage.error))
            else {
                continue;
            };
            let detail = match reference.is_usable() {
                true => format!("{error}. The last good copy stays in use."),
                false => format!("{error}. Its weeks wait."),
            };
            let (title, all_clear) = (
                format!("Cannot read {name}"),
                format!("Reading {name} works again"),
            );
            problems.push(Problem::new(
                Kind::FrameUnavailable,
                subject,
                title,
                &detail,
                all_clear,
            ));
        }
        problems
    }

    fn place_of_lists(&self) -> Option<&str> {
        let processing = &self.situation.setup.settings.processing;
        processing.exclusion_list.as_deref()
    }

    /// A server gets as long to come back as a source does.
    fn lists_unavailable(&self) -> Option<Problem> {
        let (outage, subject) = (self.situation.lists.outage()?, Subject::ListsUnreadable);
        let place = self.place_of_lists()?;
        let is_news = !Location::is_url(place) || self.has_lasted(&outage);
        (is_news || self.ledger.has_told(&subject)).then(|| {
            let detail = format!(
                "{}. A week keeps the last good copy of its list, and waits if it has none.",
                outage.error.trim_end_matches('.')
            );
            let title = "Cannot read an exclusion list".into();
            let all_clear = "Reading the exclusion lists works again".into();
            Problem::new(Kind::ExclusionList, subject, title, &detail, all_clear)
        })
    }

    /// A week with no list has no exclusions, so a mistyped address would pass unseen.
    fn lists_not_found(&self) -> Option<Problem> {
        let place = self.place_of_lists()?;
        let lists = self.situation.lists;
        (lists.has_found_any == Some(false) && lists.outage().is_none()).then(|| {
            let detail =
                format!("Nothing is at {place} for any week so far, so nothing is excluded by it.");
            let title = "No week has an exclusion list".into();
            let all_clear = "An exclusion list has been found, or none is asked for".into();
            Problem {
                is_fault: false,
                ..Problem::new(
                    Kind::ExclusionList,
                    Subject::ListsNotFound,
                    title,
                    &detail,
                    all_clear,
                )
            }
        })
    }

    fn disks_nearly_full(&self) -> Vec<Problem> {
        let settings = &self.situation.setup.settings;
        let least_mb = settings.alerts.min_free_mb;
        let mut problems = Vec::new();
        for (key, dir) in [
            ("state-dir", &settings.state_dir),
            ("publish.dir", &settings.publish.dir),
        ] {
            let Ok(free_mb) = disk::free_bytes(dir).map(|bytes| bytes >> 20) else {
                continue;
            };
            // The all-clear waits for a fifth more, so that a hovering disk does not keep writing.
            let subject = Subject::DiskSpace(key.into());
            let margin_mb = if self.ledger.has_told(&subject) {
                least_mb / 5
            } else {
                0
            };
            if free_mb < least_mb.saturating_add(margin_mb) {
                let detail = format!(
                    "{} has {free_mb} MB free; the limit is {least_mb} MB.",
                    dir.display()
                );
                let title = format!("The disk of {key} is nearly full");
                let all_clear = format!("The disk of {key} has room again");
                problems.push(Problem::new(
                    Kind::DiskSpace,
                    subject,
                    title,
                    &detail,
                    all_clear,
                ));
            }
        }
        problems
    }
}
