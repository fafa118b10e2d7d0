//! The daemon's settings. docs/settings.md explains each key.

use std::borrow::Cow;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::{NonZeroU16, NonZeroU32, NonZeroUsize};
use std::path::{Path, PathBuf};

use serde::Deserialize;
use url::Url;

use crate::alert::{self, MailSettings};
use crate::breaks::BreakSetting;
use crate::geodesy::{CentreCode, Epoch, GpsWeek};
use crate::product::Processing;
use crate::review::{self, Pin};
use crate::select::{self, ExclusionList, ProductId, ProductKind, Wanted};
use crate::source;
use crate::system::{Period, program};

/// All that the daemon needs.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// The file that they were read from.
    pub path: PathBuf,
    pub processing: Processing,
    pub state_dir: PathBuf,
    pub first_week: GpsWeek,
    pub last_week: Option<GpsWeek>,
    pub memory_mb: u64,
    pub sources: Vec<source::Settings>,
    pub breaks: Vec<BreakSetting>,
    pub review: review::Settings,
    pub pins: Vec<Pin>,
    pub schedule: Schedule,
    pub publish: Publish,
    pub retention: Retention,
    pub multi_year: MultiYear,
    pub daily: Option<Daily>,
    pub rapid: Option<Rapid>,
    pub alerts: alert::Settings,
    pub mail: Option<MailSettings>,
    pub health: Option<Health>,
}

impl Settings {
    pub fn covers(&self, week: GpsWeek) -> bool {
        (self.first_week..=self.last_week.unwrap_or(GpsWeek::LAST)).contains(&week)
    }

    /// The configured weeks up to and including `horizon`.
    pub fn weeks_until(
        &self,
        horizon: GpsWeek,
    ) -> impl DoubleEndedIterator<Item = GpsWeek> + use<> {
        (self.first_week.0..=horizon.min(self.last_week.unwrap_or(GpsWeek::LAST)).0).map(GpsWeek)
    }

    /// The products that are made from one week's folder.
    pub fn products_of(&self, week: GpsWeek) -> Vec<ProductId> {
        let mut products = vec![ProductId::weekly(week)];
        if self.daily.is_some() {
            products.extend(ProductId::days_of(ProductKind::Final, week));
        }
        if self.rapid.is_some() {
            products.extend(ProductId::days_of(ProductKind::Rapid, week));
        }
        products.retain(|_| self.covers(week));
        products
    }

    pub fn wanted(&self) -> Wanted {
        Wanted {
            names: self.processing.names.clone(),
            all_dailies: self.daily.is_some(),
            rapids: self.rapid.is_some(),
            rapids_kept: self.rapid.and_then(|rapid| rapid.keep),
        }
    }

    fn rapid_of(&self, id: ProductId) -> Option<Rapid> {
        self.rapid.filter(|_| id.kind == ProductKind::Rapid)
    }

    /// When a week is final, whoever is missing.
    pub fn deadline(&self, week: GpsWeek) -> Epoch {
        self.schedule.deadline.after(week.end())
    }

    pub fn min_centres(&self, id: ProductId) -> usize {
        let own = self.rapid_of(id).and_then(|rapid| rapid.min_centres);
        own.map_or(self.processing.combination.min_centres, NonZeroUsize::get)
    }

    pub fn settle(&self, id: ProductId) -> Period {
        let own = self.rapid_of(id).and_then(|rapid| rapid.settle);
        own.unwrap_or(self.schedule.settle)
    }

    /// Of several, one that names a revision.
    pub fn pin(&self, id: ProductId) -> Option<&Pin> {
        let pins = self.pins.iter().filter(|_| id.is_weekly());
        let own = pins.filter(|pin| pin.weeks.contains(id.week()));
        own.max_by_key(|pin| pin.revision)
    }

    /// Whether it is a rapid day that is no longer kept, by the clock and by the end of the published
    /// data. The clock alone deletes nothing, since it may be wrong.
    pub fn has_expired(&self, id: ProductId, now: Epoch, data_until: Option<Epoch>) -> bool {
        let keep = self.rapid_of(id).and_then(|rapid| rapid.keep);
        keep.zip(data_until)
            .is_some_and(|(keep, until)| keep.after(id.span.end()) <= until.min(now))
    }

    /// How this product is made, given its week's exclusion list.
    pub fn processing_of(
        &self,
        id: ProductId,
        list: Option<&ExclusionList>,
    ) -> Cow<'_, Processing> {
        let mut processing = Cow::Borrowed(&self.processing);
        if self.rapid_of(id).is_some() {
            processing.to_mut().combination.min_centres = self.min_centres(id);
        }
        if let Some(list) = list {
            processing.to_mut().exclusions.extend(list.exclusions());
        }
        processing
    }

    pub fn excludes(&self, centre: CentreCode, id: ProductId) -> bool {
        select::is_excluded(centre, id.week(), &self.processing.exclusions)
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Schedule {
    pub poll: Period,
    pub settle: Period,
    /// From the end of a week.
    pub deadline: Period,
    pub recent_weeks: NonZeroU16,
    pub sweep_weeks: NonZeroU16,
    /// Without it, they are learnt from the weeks before.
    pub expected_centres: Option<Vec<CentreCode>>,
}

impl Default for Schedule {
    fn default() -> Self {
        Self {
            poll: Period::minutes(15),
            settle: Period::minutes(10),
            deadline: Period::days(35),
            recent_weeks: const { NonZeroU16::new(12).unwrap() },
            sweep_weeks: const { NonZeroU16::new(8).unwrap() },
            expected_centres: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Publish {
    pub dir: PathBuf,
    /// Where readers find `dir`, for the links in mail.
    pub url: Option<Url>,
    /// A program and its arguments.
    pub command: Option<Vec<String>>,
    #[serde(default = "default_command_timeout")]
    pub command_timeout: Period,
    #[serde(default = "default_commands_at_once")]
    pub commands_at_once: NonZeroUsize,
    /// The folder of the settings, in which the command runs.
    #[serde(skip)]
    pub base: PathBuf,
}

fn default_command_timeout() -> Period {
    Period::minutes(10)
}

fn default_commands_at_once() -> NonZeroUsize {
    const { NonZeroUsize::new(8).unwrap() }
}

impl Default for Publish {
    fn default() -> Self {
        Self {
            dir: PathBuf::new(),
            url: None,
            command: None,
            command_timeout: default_command_timeout(),
            commands_at_once: default_commands_at_once(),
            base: PathBuf::new(),
        }
    }
}

impl Publish {
    pub fn resolve(&mut self, base: &Path) {
        self.dir = base.join(&self.dir).components().collect();
        self.base = base.to_owned();
    }

    /// A bare name is left for the search path.
    pub fn program(&self) -> Option<PathBuf> {
        let name = self
            .command
            .as_ref()?
            .first()
            .filter(|name| !name.is_empty())?;
        Some(match name.contains('/') {
            true => self.base.join(name).components().collect(),
            false => name.into(),
        })
    }

    pub fn faults(&self) -> Vec<String> {
        let mut arguments = self.command.iter().flatten();
        let checks = [
            (
                self.command.is_some() && self.program().is_none(),
                "publish.command names no program",
            ),
            (
                arguments.any(|argument| argument.contains('\0')),
                "publish.command has a null character",
            ),
            (
                self.command_timeout.0.is_zero(),
                "publish.command-timeout must be above zero",
            ),
        ];
        let failed = checks.into_iter().filter(|(has_failed, _)| *has_failed);
        failed.map(|(_, fault)| fault.into()).collect()
    }

    pub fn program_fault(&self) -> Option<String> {
        program::fault(&self.program()?).map(|fault| format!("publish.command: {fault}"))
    }

    /// The address of a page, or its path if no address is set.
    pub fn link(&self, page: &str) -> String {
        match &self.url {
            Some(url) => format!("{}/{page}", url.as_str().trim_end_matches('/')),
            None => self.dir.join(page).display().to_string(),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Retention {
    /// Of each week, the current one included. Without it all are kept.
    pub revisions: Option<NonZeroU32>,
    pub inputs: KeptInputs,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum KeptInputs {
    #[default]
    All,
    Current,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Health {
    pub listen: SocketAddr,
}

impl Default for Health {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 9847).into(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct MultiYear {
    pub enabled: bool,
    /// Kept beside the latest, without their full covariance.
    pub earlier_releases: u32,
    /// The releases that stay whole for good.
    pub keep: Vec<u32>,
}

impl Default for MultiYear {
    fn default() -> Self {
        Self {
            enabled: true,
            earlier_releases: 8,
            keep: Vec::new(),
        }
    }
}

/// The table alone turns the final days on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Daily {}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Rapid {
    /// Without these two, those of the weeks hold.
    pub min_centres: Option<NonZeroUsize>,
    pub settle: Option<Period>,
    /// From the end of a day. Without it all are kept.
    pub keep: Option<Period>,
    /// So many days in a row that are due and not published raise an alert.
    pub silent_days: NonZeroU16,
}

impl Rapid {
    /// The final weeks come some three weeks late, and the watch learns from five weeks before that.
    const SHORTEST_KEEP: Period = Period::days(56);

    pub fn fault(&self) -> Option<String> {
        let is_short = self.keep.is_some_and(|keep| keep < Self::SHORTEST_KEEP);
        is_short.then(|| {
            "rapid.keep is under \"56d\", which watching the stations needs; note that m means minutes".into()
        })
    }
}

impl Default for Rapid {
    fn default() -> Self {
        Self {
            min_centres: None,
            settle: None,
            keep: None,
            silent_days: const { NonZeroU16::new(3).unwrap() },
        }
    }
}
