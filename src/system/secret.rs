//! Passwords, which come from files and never from the settings themselves.

use std::path::{Path, PathBuf};
use std::{env, fmt, fs};

/// It has no `Display` or `Serialize`, and its `Debug` shows nothing.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    /// Reads `password-file`, or else the systemd credential `password-credential`.
    pub fn read(file: Option<&Path>, credential: Option<&str>) -> Result<Option<Self>, String> {
        let path = match (file, credential) {
            (Some(file), _) => file.to_owned(),
            (None, Some(name)) => env::var_os("CREDENTIALS_DIRECTORY")
                .map(|dir| PathBuf::from(dir).join(name))
                .ok_or_else(|| {
                    format!("systemd passed no credential {name:?}; the unit needs LoadCredential=")
                })?,
            (None, None) => return Ok(None),
        };
        let text = fs::read_to_string(&path)
            .map_err(|error| format!("cannot read the password in {}: {error}", path.display()))?;
        match text.trim_start_matches('\u{feff}').lines().next() {
            Some(line) if !line.is_empty() => Ok(Some(Self(line.to_owned()))),
            _ => Err(format!(
                "the first line of {} holds no password",
                path.display()
            )),
        }
    }

    /// What is wrong with the login settings of a table, if anything.
    pub fn fault(user: bool, file: Option<&Path>, credential: Option<&str>) -> Option<String> {
        match (user, file, credential) {
            (_, Some(_), Some(_)) => {
                Some("give password-file or password-credential, not both".into())
            }
            (true, None, None) => Some("user needs password-file or password-credential".into()),
            (false, Some(_), _) | (false, _, Some(_)) => Some("a password needs a user".into()),
            _ => None,
        }
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    /// For a server's reply, which may quote what it was sent.
    pub fn hide_in(&self, text: &str) -> String {
        text.replace(&self.0, "(hidden)")
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(hidden)")
    }
}
