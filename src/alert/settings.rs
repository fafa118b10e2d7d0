//! The `[alerts]` and `[mail]` settings. docs/settings.md explains each key.

use std::net::IpAddr;
use std::path::{Path, PathBuf};

use lettre::message::Mailbox;
use serde::Deserialize;

use crate::stations::Limits;
use crate::system::{Period, Secret, one_line, tls};

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    pub baseline_weeks: usize,
    pub min_baseline_weeks: usize,
    pub outlier_sigmas: f64,
    pub large_offset_share: f64,
    pub rejected_share: f64,
    pub min_outliers: usize,

    pub source_down: Period,
    pub min_free_mb: u64,
    pub min_references: usize,
    pub frame_rms_horizontal_mm: f64,
    pub frame_rms_vertical_mm: f64,
    pub jump_horizontal_mm: f64,
    pub jump_vertical_mm: f64,
    pub off_horizontal_mm: f64,
    pub off_vertical_mm: f64,
    pub vanished_days: usize,
    pub official_horizontal_mm: f64,
    pub official_vertical_mm: f64,
}

impl Default for Settings {
    fn default() -> Self {
        let limits = Limits::default();
        Self {
            baseline_weeks: 26,
            min_baseline_weeks: 6,
            outlier_sigmas: 3.5,
            large_offset_share: 0.065,
            rejected_share: 0.25,
            min_outliers: 5,
            source_down: Period::hours(6),
            min_free_mb: 500,
            min_references: 5,
            frame_rms_horizontal_mm: 8.0,
            frame_rms_vertical_mm: 15.0,
            jump_horizontal_mm: limits.week_mm[0],
            jump_vertical_mm: limits.week_mm[1],
            off_horizontal_mm: limits.day_mm[0],
            off_vertical_mm: limits.day_mm[1],
            vanished_days: limits.vanished_days,
            official_horizontal_mm: 2.0,
            official_vertical_mm: 5.0,
        }
    }
}

impl Settings {
    pub fn station_limits(&self) -> Limits {
        Limits {
            day_mm: [self.off_horizontal_mm, self.off_vertical_mm],
            week_mm: [self.jump_horizontal_mm, self.jump_vertical_mm],
            vanished_days: self.vanished_days,
        }
    }

    pub fn faults(&self) -> Vec<String> {
        let positive = [
            ("min-baseline-weeks", self.min_baseline_weeks as f64),
            ("min-outliers", self.min_outliers as f64),
            ("outlier-sigmas", self.outlier_sigmas),
            ("frame-rms-horizontal-mm", self.frame_rms_horizontal_mm),
            ("frame-rms-vertical-mm", self.frame_rms_vertical_mm),
            ("jump-horizontal-mm", self.jump_horizontal_mm),
            ("jump-vertical-mm", self.jump_vertical_mm),
            ("off-horizontal-mm", self.off_horizontal_mm),
            ("off-vertical-mm", self.off_vertical_mm),
            ("vanished-days", self.vanished_days as f64),
            ("official-horizontal-mm", self.official_horizontal_mm),
            ("official-vertical-mm", self.official_vertical_mm),
        ];
        let shares = [
            ("large-offset-share", self.large_offset_share),
            ("rejected-share", self.rejected_share),
        ];
        let mut faults = Vec::new();
        for (key, value) in positive {
            if !(value.is_finite() && value > 0.0) {
                faults.push(format!("alerts.{key} is {value}; it must be above zero"));
            }
        }
        for (key, value) in shares {
            if !(0.0..=1.0).contains(&value) {
                faults.push(format!("alerts.{key} is {value}; it must be from 0 to 1"));
            }
        }
        if self.baseline_weeks < self.min_baseline_weeks {
            faults.push("alerts.baseline-weeks must not be below min-baseline-weeks".into());
        }
        faults
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Transport {
    #[default]
    Smtp,
    Sendmail,
    File,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Encryption {
    None,
    Starttls,
    Implicit,
}

/// `a@example.org` or `Name <a@example.org>`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Address(pub Mailbox);

impl TryFrom<String> for Address {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        // lettre would take the quotes away, and mail someone else.
        if text.contains("\"@") {
            return Err(format!(
                "{text:?} has quotes before its @, which is not supported"
            ));
        }
        let wrong = || format!("{text:?} is not a mail address");
        // lettre panics on a line break in a name.
        let mut mailbox: Mailbox = one_line(&text).parse().map_err(|_| wrong())?;
        // Every server takes a domain in its ASCII form (RFC 6531, 3.2).
        if !mailbox.email.domain().is_ascii() {
            let domain = url::Host::parse(mailbox.email.domain()).map_err(|_| wrong())?;
            let email = lettre::Address::new(mailbox.email.user(), domain.to_string());
            mailbox.email = email.map_err(|_| wrong())?;
        }
        Ok(Self(mailbox))
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct MailSettings {
    pub from: Address,
    pub to: Vec<Address>,
    #[serde(default)]
    pub transport: Transport,
    #[serde(default)]
    pub weekly_summary: bool,
    #[serde(default = "default_timeout")]
    pub timeout: Period,

    #[serde(default = "default_host")]
    pub host: String,
    port: Option<u16>,
    tls: Option<Encryption>,
    pub user: Option<String>,
    pub password_file: Option<PathBuf>,
    pub password_credential: Option<String>,
    pub ca_file: Option<PathBuf>,

    pub command: Option<PathBuf>,
    pub dir: Option<PathBuf>,
}

fn default_timeout() -> Period {
    Period::minutes(1)
}

fn default_host() -> String {
    "localhost".into()
}

impl MailSettings {
    pub fn resolve(&mut self, base: &Path) {
        for path in [&mut self.password_file, &mut self.ca_file, &mut self.dir]
            .into_iter()
            .flatten()
        {
            *path = base.join(&*path);
        }
        // A bare command is left for the search path.
        if let Some(command) = self
            .command
            .as_mut()
            .filter(|path| path.components().count() > 1)
        {
            *command = base.join(&*command);
        }
    }

    /// Unless told otherwise, mail is encrypted whenever it leaves this machine.
    pub fn encryption(&self) -> Encryption {
        self.tls.unwrap_or(match self.port {
            Some(465) => Encryption::Implicit,
            _ if self.is_local() => Encryption::None,
            _ => Encryption::Starttls,
        })
    }

    pub fn port(&self) -> u16 {
        self.port.unwrap_or(match self.encryption() {
            Encryption::None => 25,
            Encryption::Starttls => 587,
            Encryption::Implicit => 465,
        })
    }

    /// Each address once.
    pub fn recipients(&self) -> Vec<lettre::Address> {
        let mut addresses = Vec::new();
        for to in &self.to {
            if !addresses.contains(&to.0.email) {
                addresses.push(to.0.email.clone());
            }
        }
        addresses
    }

    /// What is wrong with the files that the table names. A credential is not among them: it
    /// exists only inside the unit, where `check` does not run.
    pub fn file_faults(&self) -> Vec<String> {
        let password = Secret::read(self.password_file.as_deref(), None).err();
        let certificates = self
            .ca_file
            .as_deref()
            .and_then(|file| tls::certificates(file).err());
        password
            .into_iter()
            .chain(certificates)
            .map(|fault| format!("[mail]: {fault}"))
            .collect()
    }

    fn is_local(&self) -> bool {
        self.host == "localhost" || self.host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    }

    pub fn faults(&self) -> Vec<String> {
        let (file, credential) = (
            self.password_file.as_deref(),
            self.password_credential.as_deref(),
        );
        let exposed =
            self.user.is_some() && self.encryption() == Encryption::None && !self.is_local();
        let checks = [
            (self.to.is_empty(), "to names nobody"),
            (self.timeout.0.is_zero(), "timeout must be above zero"),
            (
                self.transport == Transport::File && self.dir.is_none(),
                "transport \"file\" needs dir",
            ),
            (
                exposed,
                "tls = \"none\" would send the password in clear to another machine",
            ),
        ];
        let failed = checks
            .into_iter()
            .filter(|(failed, _)| *failed)
            .map(|(_, text)| text.to_owned());
        failed
            .chain(Secret::fault(self.user.is_some(), file, credential))
            .map(|fault| format!("[mail]: {fault}"))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_sent_as_it_was_meant_or_refused() {
        let email =
            |text: &str| Address::try_from(text.to_owned()).map(|to| to.0.email.to_string());
        assert_eq!(
            email("Op <op@münchen.example>").unwrap(),
            "op@xn--mnchen-3ya.example"
        );
        assert_eq!(
            email("\"Op, A\" <op@example.org>").unwrap(),
            "op@example.org"
        );
        assert!(email("\"d \"@example.org").unwrap_err().contains("quotes"));
    }
}
