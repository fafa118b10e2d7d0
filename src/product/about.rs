//! The `[about]` table: whose products these are, and how they may be used and cited.
//!
//! It is no part of a fingerprint, so it revises nothing.

use serde::{Deserialize, Deserializer, Serialize};

/// FILE/REFERENCE has so many columns after its key.
const REFERENCE_COLUMNS: usize = 60;

/// Each value is one line of plain text.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct About {
    #[serde(deserialize_with = "line")]
    pub title: Option<String>,
    #[serde(deserialize_with = "line")]
    pub contact: Option<String>,
    #[serde(deserialize_with = "line")]
    pub licence: Option<String>,
    #[serde(deserialize_with = "line")]
    pub doi: Option<String>,
}

fn line<'de, D: Deserializer<'de>>(source: D) -> Result<Option<String>, D::Error> {
    let text = Option::<String>::deserialize(source)?.unwrap_or_default();
    let words = text.split(|c: char| c.is_control() || c.is_whitespace());
    let line = Vec::from_iter(words.filter(|word| !word.is_empty())).join(" ");
    Ok(Some(line).filter(|line| !line.is_empty()))
}

impl About {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Such as "Licence: CC BY 4.0", for those that are set.
    pub fn lines(&self) -> Vec<String> {
        let all = [
            ("Title", &self.title),
            ("Contact", &self.contact),
            ("Licence", &self.licence),
            ("DOI", &self.doi),
        ];
        let line =
            |(label, text): (&str, &Option<String>)| Some(format!("{label}: {}", text.as_ref()?));
        all.into_iter().filter_map(line).collect()
    }

    /// `None` unless it has the form of a DOI, with or without its resolver.
    pub fn doi_address(&self) -> Option<String> {
        let text = self.doi.as_deref()?;
        let doi = &text[text.find("10.")?..];
        let mut address = url::Url::parse("https://doi.org/").ok()?;
        address.set_path(doi);
        (doi.contains('/') && !text.contains(' ')).then(|| address.into())
    }

    /// Paragraphs for FILE/COMMENT. SINEX is ASCII, so "Zürich" becomes "Zurich".
    pub(super) fn sinex_comments(&self) -> impl Iterator<Item = String> {
        let lines = self.lines().into_iter();
        lines.map(|line| deunicode::deunicode(&line))
    }

    /// The entry of FILE/REFERENCE. A contact that does not fit there stands only in the comments.
    pub(super) fn sinex_contact(&self) -> Option<(&'static str, String)> {
        let contact = deunicode::deunicode(self.contact.as_ref()?);
        (contact.len() <= REFERENCE_COLUMNS).then_some(("CONTACT", contact))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_doi_becomes_a_link_and_that_always_leads_to_the_resolver() {
        let address = |doi: &str| {
            let doi = Some(doi.into());
            About {
                doi,
                ..About::default()
            }
            .doi_address()
        };
        for doi in ["10.5555/12", "doi:10.5555/12", "https://doi.org/10.5555/12"] {
            assert_eq!(address(doi).unwrap(), "https://doi.org/10.5555/12");
        }
        assert_eq!(
            address("10.1/a#<b>").unwrap(),
            "https://doi.org/10.1/a%23%3Cb%3E"
        );
        assert_eq!(address("javascript:alert(1)"), None);
        assert_eq!(address("applied for on 10.3/2026"), None);
    }
}
