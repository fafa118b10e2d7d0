//! The daemon's settings. docs/settings.md explains each key.

use std::net::{Ipv4Addr, SocketAddr};
use std::num::{NonZeroU16, NonZeroU32};
use std::path::PathBuf;

use serde::Deserialize;
use url::Url;

use crate::alert::{self, MailSettings};
use crate::geodesy::{CentreCode, GpsWeek};
use crate::product::Processing;
use crate::select::{self, ProductId};
use crate::series::BreakSetting;
use crate::source;
use crate::system::Period;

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
    pub schedule: Schedule,
    pub publish: Publish,
    pub retention: Retention,
    pub multi_year: MultiYear,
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
        self.covers(week)
            .then_some(ProductId::weekly(week))
            .into_iter()
            .collect()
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

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Publish {
    pub dir: PathBuf,
    /// Where readers find `dir`, for the links in mail.
    pub url: Option<Url>,
}

impl Publish {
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

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct MultiYear {
    pub enabled: bool,
    /// Kept beside the latest, without their full covariance.
    pub earlier_releases: u32,
}

impl Default for MultiYear {
    fn default() -> Self {
        Self {
            enabled: true,
            earlier_releases: 8,
        }
    }
}
