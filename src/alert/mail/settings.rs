//! The `[mail]` and `[[centre]]` settings. docs/settings.md explains each key.

use std::fmt;
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use lettre::message::Mailbox;
use serde::Deserialize;

use crate::geodesy::CentreCode;
use crate::system::{Period, Secret, one_line, tls};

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
#[serde(deny_unknown_fields)]
pub struct CentreSettings {
    pub code: CentreCode,
    pub mail: Vec<Address>,
}

/// Who hears from us, beside the operators.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Audience {
    Centre(CentreCode),
    List,
}

impl fmt::Display for Audience {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Centre(code) => write!(f, "the centre {code}"),
            Self::List => f.write_str("mail.announce"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct MailSettings {
    pub from: Address,
    pub to: Vec<Address>,
    #[serde(default)]
    pub announce: Vec<Address>,
    #[serde(default = "default_release_interval")]
    pub announce_releases_every: Period,
    /// The `[[centre]]` tables.
    #[serde(skip)]
    pub centres: Vec<CentreSettings>,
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

fn default_release_interval() -> Period {
    Period::days(28)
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

    /// The addresses of [`Self::addressees`], each once.
    pub fn recipients(&self, outsider: Option<&str>) -> Vec<lettre::Address> {
        let mut addresses = Vec::new();
        for to in self.addressees(outsider) {
            if !addresses.contains(&to.email) {
                addresses.push(to.email.clone());
            }
        }
        addresses
    }

    pub fn outsiders(&self) -> impl Iterator<Item = (Audience, &Address)> {
        let centres = self.centres.iter().flat_map(|centre| {
            centre
                .mail
                .iter()
                .map(|to| (Audience::Centre(centre.code), to))
        });
        centres.chain(self.announce.iter().map(|to| (Audience::List, to)))
    }

    /// Each outside address once.
    pub fn addresses_with_audiences(&self) -> Vec<(&Address, Vec<Audience>)> {
        let mut all: Vec<(&Address, Vec<Audience>)> = Vec::new();
        for (audience, address) in self.outsiders() {
            match all
                .iter_mut()
                .find(|(other, _)| other.0.email == address.0.email)
            {
                Some((_, audiences)) if audiences.contains(&audience) => {}
                Some((_, audiences)) => audiences.push(audience),
                None => all.push((address, vec![audience])),
            }
        }
        all
    }

    /// Whom a letter is for, given its own address if it has one. An outsider who has since left the
    /// settings is nobody.
    pub fn addressees(&self, outsider: Option<&str>) -> Vec<&Mailbox> {
        let Some(outsider) = outsider else {
            return self.to.iter().map(|to| &to.0).collect();
        };
        let mut all = self.outsiders().map(|(_, to)| &to.0);
        Vec::from_iter(all.find(|to| to.email.to_string() == outsider))
    }

    pub fn has_address(&self, address: &str) -> bool {
        let mut all = self.to.iter().chain(self.outsiders().map(|(_, to)| to));
        all.any(|to| to.0.email.to_string() == address)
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
