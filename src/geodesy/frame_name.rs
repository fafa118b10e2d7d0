//! The names of the frames whose ITRF or ETRF version is known.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Realisation;
use super::itrf::NAMES;

/// Such as `IGb08`, which is a frame of its own, in the datum of ITRF2008.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct FrameName {
    pub realisation: Realisation,
    /// The place in the realisation's list of names. Zero is its own.
    alias: usize,
    /// The year of an update, as in `ITRF2020-u2023`.
    update: Option<u16>,
}

impl FrameName {
    /// The frame that a name or title such as `EPN_A_IGb08.SNX` mentions.
    /// `None` if it mentions none, or two of different realisations.
    pub fn mentioned_in(text: &str) -> Option<Self> {
        let words = Vec::from_iter(text.split(|c: char| !c.is_ascii_alphanumeric()));
        let mut found = Vec::new();
        for (k, word) in words.iter().enumerate() {
            found.extend(Self::from_words(
                word,
                words.get(k + 1).copied().unwrap_or(""),
            ));
        }
        let first = *found.first()?;
        if found
            .iter()
            .any(|other| other.realisation != first.realisation)
        {
            return None;
        }
        // "IGb08, a realisation of ITRF2008" is IGb08.
        Some(
            found
                .into_iter()
                .find(|name| name.is_more_than_a_version())
                .unwrap_or(first),
        )
    }

    /// Whether the name says more than its realisation's does.
    pub fn is_more_than_a_version(self) -> bool {
        self != Self::from(self.realisation)
    }

    fn from_words(word: &str, next: &str) -> Option<Self> {
        let realisation: Realisation = word.parse().ok()?;
        let names = NAMES[realisation as usize].1;
        // `ITRF08` is only another spelling.
        let alias = names
            .iter()
            .position(|name| name.starts_with("IG") && name.eq_ignore_ascii_case(word));
        let year = next
            .strip_prefix(['u', 'U'])
            .filter(|year| year.len() == 4 && alias.is_none());
        Some(Self {
            realisation,
            alias: alias.unwrap_or(0),
            update: year.and_then(|year| year.parse().ok()),
        })
    }
}

impl From<Realisation> for FrameName {
    fn from(realisation: Realisation) -> Self {
        Self {
            realisation,
            alias: 0,
            update: None,
        }
    }
}

impl FromStr for FrameName {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (word, update) = text.split_once('-').unwrap_or((text, ""));
        match Self::from_words(word, update) {
            Some(name) if name.update.is_some() => Ok(name),
            Some(name) if word == text => Ok(name),
            _ => text.parse::<Realisation>().map(Self::from),
        }
    }
}

impl fmt::Display for FrameName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(NAMES[self.realisation as usize].1[self.alias])?;
        self.update.map_or(Ok(()), |year| write!(f, "-u{year}"))
    }
}

impl TryFrom<String> for FrameName {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<FrameName> for String {
    fn from(name: FrameName) -> Self {
        name.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_names_a_frame_only_if_it_is_unambiguous() {
        for (text, expected) in [
            ("EPN_A_IGB08_no_COVA.SNX", Some("IGb08 ITRF2008")),
            ("ITRF2020, as realised by igc20", Some("IGc20 ITRF2020")),
            (
                "ITRF2020-u2023-IGS-TRF.SSC",
                Some("ITRF2020-u2023 ITRF2020"),
            ),
            ("itrf08.crd", Some("ITRF2008 ITRF2008")),
            ("frame.ssc", None),
            ("IGS20 in ETRF2000", None),
        ] {
            let found =
                FrameName::mentioned_in(text).map(|name| format!("{name} {}", name.realisation));
            assert_eq!(found.as_deref(), expected);
        }
    }
}
