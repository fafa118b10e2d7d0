//! One `[[source]]` table of the settings, and the addresses that it stands for.

use std::fmt;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;
use serde::Deserialize;
use url::Url;

use crate::geodesy::GpsWeek;
use crate::system::{Period, Secret, tls};

const WEEK: &str = "{week}";

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    /// After [`Settings::resolve`] it holds `{week}`, and a folder is absolute.
    pub url: String,
    #[serde(default = "default_timeout")]
    pub timeout: Period,
    pub user: Option<String>,
    pub password_file: Option<PathBuf>,
    pub password_credential: Option<String>,
    pub ca_file: Option<PathBuf>,
}

fn default_timeout() -> Period {
    Period::minutes(1)
}

impl Settings {
    /// Anonymous access with the system's certificates.
    pub fn anonymous(url: &str) -> Self {
        Self {
            url: url.to_owned(),
            timeout: default_timeout(),
            user: None,
            password_file: None,
            password_credential: None,
            ca_file: None,
        }
    }

    /// Starts relative paths at `base`, and adds a week's folder to an address that names none.
    pub fn resolve(&mut self, base: &Path) {
        self.url = Location::resolve(&self.url, base);
        if !self.url.contains(WEEK) {
            self.url = format!("{}/{WEEK}", self.url.trim_end_matches('/'));
        }
        for path in [&mut self.password_file, &mut self.ca_file]
            .into_iter()
            .flatten()
        {
            *path = base.join(&*path);
        }
    }

    pub fn faults(&self) -> Vec<String> {
        let (file, credential) = (
            self.password_file.as_deref(),
            self.password_credential.as_deref(),
        );
        let faults = [
            Location::parse(&self.url.replace(WEEK, "0")).err(),
            self.timeout
                .0
                .is_zero()
                .then(|| "timeout must be above zero".to_owned()),
            Secret::fault(self.user.is_some(), file, credential),
        ];
        faults.into_iter().flatten().collect()
    }

    /// What is wrong with the files that the table names.
    pub fn file_faults(&self) -> Vec<String> {
        let password = Secret::read(self.password_file.as_deref(), None).err();
        let certificates = self
            .ca_file
            .as_deref()
            .and_then(|file| tls::certificates(file).err());
        password.into_iter().chain(certificates).collect()
    }

    pub fn password(&self) -> Result<Option<Secret>, String> {
        Secret::read(
            self.password_file.as_deref(),
            self.password_credential.as_deref(),
        )
    }

    /// Where a week's folder may be: data centres differ on the zero in `0900`.
    pub fn folders(&self, week: GpsWeek) -> Result<Vec<Location>, String> {
        let mut names = vec![week.to_string(), week.0.to_string()];
        names.dedup();
        names
            .iter()
            .map(|name| Location::parse(&self.url.replace(WEEK, name)))
            .collect()
    }

    /// Whether all the weeks' folders lie side by side in one.
    pub fn ends_with_week(&self) -> bool {
        let (above, _) = self
            .url
            .trim_end_matches('/')
            .rsplit_once('/')
            .unwrap_or_default();
        !above.contains(WEEK)
    }

    pub fn is_http(&self) -> bool {
        matches!(
            Location::parse(&self.url.replace(WEEK, "0")),
            Ok(Location::Http(_))
        )
    }

    /// For a local mirror, the folder above all weeks.
    pub fn root(&self) -> Option<PathBuf> {
        let above = Path::new(&self.url).iter();
        let above = above.take_while(|part| !part.to_string_lossy().contains(WEEK));
        (!Location::is_url(&self.url)).then(|| above.collect())
    }

    /// The week to which a path in a local mirror belongs.
    pub fn week_of(&self, path: &Path) -> Option<GpsWeek> {
        let (before, _) = self.url.split_once(WEEK)?;
        let (_, prefix) = before.rsplit_once('/')?;
        let folder = path
            .strip_prefix(self.root()?)
            .ok()?
            .iter()
            .next()?
            .to_str()?;
        folder
            .strip_prefix(prefix)?
            .split(|c: char| !c.is_ascii_digit())
            .next()?
            .parse()
            .ok()
    }
}

/// A file or folder, here or on a server.
#[derive(Clone, Debug, PartialEq)]
pub enum Location {
    Local(PathBuf),
    Ftp(Url),
    Http(Url),
}

impl Location {
    pub fn is_url(text: &str) -> bool {
        text.contains("://")
    }

    /// A path or `file:` URL as an absolute path; any other URL as it is.
    pub fn resolve(text: &str, base: &Path) -> String {
        let path = match text.strip_prefix("file://") {
            Some(path) => percent_decode_str(path).decode_utf8_lossy(),
            None if Self::is_url(text) => return text.to_owned(),
            None => text.into(),
        };
        base.join(&*path)
            .components()
            .collect::<PathBuf>()
            .to_string_lossy()
            .into_owned()
    }

    /// The error does not repeat the address, which may hold a password.
    pub fn parse(text: &str) -> Result<Self, String> {
        if !Self::is_url(text) {
            return Ok(Self::Local(text.into()));
        }
        let url = Url::parse(text).map_err(|error| format!("the URL is not valid: {error}"))?;
        if url.password().is_some() || !url.username().is_empty() {
            return Err("a login in the URL would show in logs; use user and password-file".into());
        }
        match url.scheme() {
            _ if url.host().is_none() => Err("the URL names no host".into()),
            "ftp" | "ftps" => Ok(Self::Ftp(url)),
            "http" | "https" => Ok(Self::Http(url)),
            other => Err(format!(
                "{other}: is not supported; use ftp, ftps, http, https or a path"
            )),
        }
    }

    /// The server and its port, if it is on one.
    pub fn host(&self) -> Option<String> {
        let (Self::Ftp(url) | Self::Http(url)) = self else {
            return None;
        };
        Some(format!(
            "{}:{}",
            url.host_str()?,
            url.port_or_known_default().unwrap_or(21)
        ))
    }

    pub fn name(&self) -> String {
        let path = match self {
            Self::Local(path) => path.to_string_lossy(),
            Self::Ftp(url) | Self::Http(url) => percent_decode_str(url.path()).decode_utf8_lossy(),
        };
        path.trim_end_matches('/')
            .rsplit('/')
            .next()
            .unwrap_or_default()
            .to_owned()
    }

    pub fn parent(&self) -> Self {
        let mut parent = self.clone();
        match &mut parent {
            Self::Local(path) => drop(path.pop()),
            Self::Ftp(url) | Self::Http(url) => {
                if let Ok(mut segments) = url.path_segments_mut() {
                    segments.pop_if_empty().pop();
                }
            }
        }
        parent
    }

    /// A name within this folder.
    pub fn join(&self, name: &str) -> Self {
        let mut child = self.clone();
        match &mut child {
            Self::Local(path) => path.push(name),
            Self::Ftp(url) | Self::Http(url) => {
                if let Ok(mut segments) = url.path_segments_mut() {
                    segments.pop_if_empty().push(name);
                }
            }
        }
        child
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Local(path) => path.display().fmt(f),
            Self::Ftp(url) | Self::Http(url) => url.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn source(url: &str) -> Settings {
        let mut settings = Settings::anonymous(url);
        settings.resolve(Path::new("/etc/epncomb"));
        settings
    }

    #[test]
    fn an_early_week_is_sought_with_and_without_its_zero() {
        let folders = source("ftp://localhost/products/")
            .folders(GpsWeek(900))
            .unwrap();
        let folders: Vec<_> = folders.iter().map(ToString::to_string).collect();
        assert_eq!(
            folders,
            [
                "ftp://localhost/products/0900",
                "ftp://localhost/products/900"
            ]
        );
        assert_eq!(
            source("ftp://localhost/{week}")
                .folders(GpsWeek(2297))
                .unwrap()
                .len(),
            1
        );
    }

    #[test]
    fn a_path_in_a_mirror_tells_its_week() {
        let mirror = source("./mirror/w{week}/final");
        assert_eq!(mirror.root(), Some("/etc/epncomb/mirror".into()));
        let week = |path| mirror.week_of(Path::new(path));
        assert_eq!(
            week("/etc/epncomb/mirror/w0900/final/bkg09007.snx"),
            Some(GpsWeek(900))
        );
        assert_eq!(week("/etc/epncomb/mirror/README"), None);
    }

    #[test]
    fn a_password_in_a_url_is_refused_without_being_repeated() {
        let faults = source("ftp://me:hunter2@localhost/{week}").faults();
        assert!(
            faults.len() == 1 && !faults[0].contains("hunter2"),
            "{faults:?}"
        );
    }
}
