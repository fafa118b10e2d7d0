//! The `[schedule]`, `[publish]`, `[retention]` and `[health]` settings.
//! docs/settings.md explains each key.

use std::net::{Ipv4Addr, SocketAddr};
use std::num::{NonZeroU16, NonZeroU32};
use std::path::PathBuf;

use serde::Deserialize;
use url::Url;

use crate::geodesy::CentreCode;
use crate::system::Period;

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
        Self { listen: (Ipv4Addr::LOCALHOST, 9847).into() }
    }
}
