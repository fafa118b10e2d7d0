//! Reading TOML so that one pass finds every wrong key, not only the first.

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

/// What could be read, with one fault for each entry that had to be left out.
pub struct Parsed<T> {
    pub value: Option<T>,
    pub faults: Vec<String>,
    /// The keys left out, whose absence is no further fault.
    pub dropped: Vec<String>,
}

/// Faults give the line's number but not its text, which may be a password in the wrong place.
pub fn parse<T: DeserializeOwned>(text: &str) -> Parsed<T> {
    let mut parsed = Parsed {
        value: None,
        faults: Vec::new(),
        dropped: Vec::new(),
    };
    let line = |offset: usize| {
        text.bytes()
            .take(offset)
            .filter(|&byte| byte == b'\n')
            .count()
            + 1
    };
    let offset = |error: &toml::de::Error| error.span().map_or(0, |span| span.start);
    let mut document = match DeTable::parse(text) {
        Ok(document) => document,
        Err(error) => {
            parsed.faults.push(format!(
                "line {}: {}",
                line(offset(&error)),
                error.message()
            ));
            return parsed;
        }
    };
    let mut found = Vec::new();
    loop {
        let error = match T::deserialize(Deserializer::from(document.clone())) {
            Ok(value) => {
                parsed.value = Some(value);
                break;
            }
            Err(error) => error,
        };
        let key = drop_entry(document.get_mut(), offset(&error));
        let message = in_plain_words(error.message());
        if !parsed
            .dropped
            .iter()
            .any(|key| message == format!("missing setting `{key}`"))
        {
            let about = key
                .as_ref()
                .filter(|key| !message.contains(&format!("`{key}`")));
            let about = about.map(|key| format!("{key}: ")).unwrap_or_default();
            found.push((line(offset(&error)), format!("{about}{message}")));
        }
        let Some(key) = key else { break };
        parsed.dropped.push(key);
    }
    found.sort();
    parsed.faults = found
        .iter()
        .map(|(line, fault)| format!("line {line}: {fault}"))
        .collect();
    parsed
}

/// serde names Rust's types where it says what it expected.
fn in_plain_words(message: &str) -> String {
    let message = message
        .replace(" field `", " setting `")
        .replace("no fields", "no settings");
    let Some((found, expected)) = message.rsplit_once(", expected ") else {
        return message;
    };
    let expected = match expected {
        "usize" | "u64" | "u32" => "a whole number, zero or more",
        "u16" => "a whole number from 0 to 65535",
        "u8" => "a whole number from 0 to 255",
        "a nonzero usize" | "a nonzero u64" | "a nonzero u32" => "a whole number above zero",
        "a nonzero u16" => "a whole number from 1 to 65535",
        "f64" => "a number",
        "a boolean" => "true or false",
        "a string" | "path string" => "text in quotes",
        "a sequence" => "a list, or a table in double brackets",
        other if other.starts_with("struct ") => "a table",
        other => other,
    };
    format!("{found}, expected {expected}")
}

/// The text of one key, from a file that need not even be valid TOML.
pub fn top_level_text(text: &str, key: &str) -> Option<String> {
    let (document, _faults) = DeTable::parse_recoverable(text);
    let (_, value) = document
        .get_ref()
        .iter()
        .find(|(name, _)| name.get_ref() == key)?;
    value.get_ref().as_str().map(str::to_owned)
}

/// Removes the innermost entry that covers `offset`, and returns its key.
fn drop_entry(table: &mut DeTable<'_>, offset: usize) -> Option<String> {
    let inner = table
        .iter_mut()
        .find_map(|(key, value)| drop_within(key.get_ref(), value, offset));
    inner.or_else(|| {
        let (key, _) = table
            .iter()
            .find(|(key, value)| key.span().contains(&offset) || value.span().contains(&offset))?;
        let key = key.clone();
        table.remove(&key);
        Some(key.into_inner().into_owned())
    })
}

fn drop_within(key: &str, value: &mut Spanned<DeValue<'_>>, offset: usize) -> Option<String> {
    match value.get_mut() {
        DeValue::Table(table) => drop_entry(table, offset),
        DeValue::Array(items) => items
            .iter_mut()
            .find_map(|item| drop_within(key, item, offset))
            .or_else(|| {
                let covers = |item: &Spanned<DeValue<'_>>| item.span().contains(&offset);
                items.iter().find(|item| covers(item))?;
                *items = items.iter().filter(|item| !covers(item)).cloned().collect();
                Some(key.to_owned())
            }),
        _ => None,
    }
}
