//! Keeps a copy of each week's exclusion list.
//!
//! A week that has no list has no exclusions. But a list that cannot be read is not an empty one:
//! the last copy stays in force, and a final product that has no copy waits.

use std::collections::BTreeSet;
use std::io;

use crate::daemon::setup::Setup;
use crate::geodesy::{Epoch, GpsWeek};
use crate::select::ExclusionList;
use crate::source::{Client, Location, fetch_exclusion_list};
use crate::store::StoredList;
use crate::store::records::Outage;
use crate::system::Period;

/// A server is asked for the lists that we have no more often than this.
const CHECK_EVERY: Period = Period::hours(1);
/// Each old week has its turn in one of so many checks, which makes a week.
const SWEEP_ROUND: i64 = 7 * 24;

#[derive(Default)]
pub struct Lists {
    next_check: Option<Epoch>,
    /// The first failure since the last check began.
    fault: Option<String>,
    since: Option<Epoch>,
    /// Its server does not answer, so it is left alone until the next poll.
    is_given_up: bool,
    /// Whether any week has a list. `None` while no week has been looked at.
    pub has_found_any: Option<bool>,
}

impl Lists {
    pub fn outage(&self) -> Option<Outage> {
        Some(Outage {
            since: self.since?,
            error: self.fault.clone()?,
        })
    }

    /// At a poll: reads again the lists that are due. Local ones always are.
    pub async fn refresh(
        &mut self,
        setup: &Setup,
        client: &mut Client,
        weeks: &BTreeSet<GpsWeek>,
        is_rescan: bool,
    ) -> io::Result<()> {
        let Some(template) = &setup.settings.processing.exclusion_list else {
            return Ok(());
        };
        let (now, is_local) = (setup.now(), !Location::is_url(template));
        let had_failed = self.fault.take().is_some();
        self.since = self.since.filter(|_| had_failed);
        self.is_given_up = false;
        let is_due = had_failed
            || !self
                .next_check
                .is_some_and(|next| now < next && next <= CHECK_EVERY.after(now));
        if is_due {
            self.next_check = Some(CHECK_EVERY.after(now));
        }

        let turn = now.seconds_since(GpsWeek(0).start()) / CHECK_EVERY.0.as_secs() as i64;
        let recent_weeks = setup.settings.schedule.recent_weeks.get().into();
        for (age, &week) in weeks.iter().rev().enumerate() {
            let has_turn = age < recent_weeks || (turn + i64::from(week.0)) % SWEEP_ROUND == 0;
            if is_local || is_rescan || is_due && has_turn {
                self.fetch(setup, client, template, week).await?;
            } else {
                self.ensure(setup, client, week).await?;
            }
            setup.monitor.beat();
        }
        Ok(())
    }

    /// Fetches the week's list if we have no copy.
    pub async fn ensure(
        &mut self,
        setup: &Setup,
        client: &mut Client,
        week: GpsWeek,
    ) -> io::Result<()> {
        let Some(template) = &setup.settings.processing.exclusion_list else {
            return Ok(());
        };
        match setup.inputs.exclusion_list(week, template) {
            Some(stored) => self.note(stored.list.as_ref()),
            None => self.fetch(setup, client, template, week).await?,
        }
        Ok(())
    }

    async fn fetch(
        &mut self,
        setup: &Setup,
        client: &mut Client,
        template: &str,
        week: GpsWeek,
    ) -> io::Result<()> {
        if self.is_given_up {
            return Ok(());
        }
        let found = fetch_exclusion_list(client, template, week, &setup.state.scratch()).await;
        let old = setup.inputs.exclusion_list(week, template);
        let list = match found {
            // A server may lose a file for a while. An operator who deletes one means it.
            Ok(None) if Location::is_url(template) => old.clone().and_then(|old| old.list),
            Ok(list) => list,
            Err(failure) => {
                tracing::warn!("cannot read the exclusion list {failure}");
                self.is_given_up = failure.is_of_server;
                self.fault.get_or_insert(failure.to_string());
                self.since.get_or_insert(setup.now());
                return Ok(());
            }
        };
        self.note(list.as_ref());
        let template = template.to_owned();
        let new = StoredList { template, list };
        if old.as_ref() != Some(&new) {
            setup.inputs.save_exclusion_list(week, &new)?;
        }
        Ok(())
    }

    fn note(&mut self, list: Option<&ExclusionList>) {
        self.has_found_any = self.has_found_any.max(Some(list.is_some()));
    }
}
