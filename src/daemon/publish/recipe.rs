//! All that a product depends on, and its fingerprint.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use crate::daemon::references::InForce;
use crate::fingerprint::Encoder;
use crate::geodesy::{Span, StationName};
use crate::product::change::Source;
use crate::product::{METHOD_VERSION, Processing, Summary};
use crate::select::{Exclusion, PlaceKm, ProductId, Role, Selection};
use crate::store::catalogue::{Catalogue, Held};

/// A fingerprint is one digest for each of these, so that two tell how they differ.
const PARTS: [Source; 6] = [
    // Centre, station and reason of each that may touch the inputs.
    Source::Exclusions,
    // Centre, day and SHA-256 of each file's text, and the excluded centres that have delivered.
    Source::Inputs,
    // Its names and `not-reference`, and each station's solution numbers, position, velocity and errors.
    Source::Frame,
    // `agency`, `plate`, and each key of `[combination]` but `min-centres` that is not at its default.
    Source::Settings,
    // The equipment within the week or day.
    Source::StationFile,
    Source::MethodVersion,
];

pub struct Recipe<'a> {
    pub id: ProductId,
    pub inputs: Vec<(Role, Held)>,
    /// Only those that may take something out of these inputs.
    pub exclusions: Vec<Exclusion>,
    pub references: InForce<'a>,
    pub processing: Cow<'a, Processing>,
    pub fingerprint: String,
}

impl<'a> Recipe<'a> {
    pub fn new(
        id: ProductId,
        catalogue: &Catalogue,
        references: InForce<'a>,
        processing: Cow<'a, Processing>,
    ) -> Self {
        let selection = Selection {
            week: id.week(),
            files: catalogue
                .inputs(id)
                .map(|(role, held)| (role, &held.content))
                .collect(),
            exclusions: &processing.exclusions,
        };
        // A loose solution may be shifted by as much again.
        let reach_m = 2.0 * processing.combination.same_name_m;
        let exclusions =
            selection.exclusions_in_force(reach_m, |name| place_in_frame(name, references));

        let parts: [String; PARTS.len()] = [
            Selection::digest_of_exclusions(&exclusions),
            selection.digest_of_inputs(),
            references.frame.digest_at(id.span),
            digest_of_settings(&processing),
            digest_of_station_file(references, id.span),
            digest_of_method(),
        ];
        Self {
            id,
            inputs: catalogue
                .inputs(id)
                .map(|(role, held)| (role, held.clone()))
                .collect(),
            exclusions: exclusions.into_iter().cloned().collect(),
            references,
            processing,
            fingerprint: parts.join("-"),
        }
    }

    pub fn names(&self) -> Vec<&str> {
        Vec::from_iter(self.inputs.iter().map(|(_, held)| held.name.as_str()))
    }

    /// What differs from another fingerprint. Those of another version of the method may
    /// have been made otherwise, so their other parts tell nothing.
    pub fn changes_from(&self, other: &str) -> Vec<Source> {
        if !other.ends_with(&digest_of_method()) {
            return vec![Source::MethodVersion];
        }
        let mut theirs = other.split('-');
        let ours = self.fingerprint.split('-').zip(PARTS);
        ours.filter(|(part, _)| theirs.next() != Some(part))
            .map(|(_, name)| name)
            .collect()
    }

    /// Whether its frame or its settings are not those of another product, which has this
    /// fingerprint. If both are, it is left to the inputs.
    pub fn change_since(&self, other: ProductId, fingerprint: &str) -> Source {
        let frame = self.references.frame.digest_at(other.span);
        let settings = digest_of_settings(&self.processing);
        let mut ours = [(Source::Frame, frame), (Source::Settings, settings)].into_iter();
        let changed = ours.find(|(source, ours)| part(fingerprint, *source) != Some(ours));
        changed.map_or(Source::Inputs, |(source, _)| source)
    }

    /// Whether the frame would be that of a revision again, given that revision's `not-reference`.
    pub fn differs_only_in_not_reference(&self, old: &Summary, fingerprint: &str) -> bool {
        let frame = self.references.frame;
        let names = old
            .not_reference
            .iter()
            .flatten()
            .filter_map(|name| name.parse().ok());
        let names = Vec::from_iter(names);
        names != frame.not_reference && {
            let mut as_then = frame.clone();
            as_then.not_reference = names;
            part(fingerprint, Source::Frame) == Some(&as_then.digest_at(self.id.span))
        }
    }

    /// A generous estimate: a few matrices of the whole network, and three for each input.
    pub fn memory_bytes(&self) -> u64 {
        let contents = || self.inputs.iter().map(|(_, held)| &held.content);
        let stations: BTreeSet<_> = contents().flat_map(|content| &content.stations).collect();
        let matrix = |parameters: usize| 8 * (parameters as u64).pow(2);
        let of_inputs: u64 = contents()
            .map(|content| 3 * matrix(content.parameters))
            .sum();
        6 * matrix(3 * stations.len()) + of_inputs
    }
}

fn part(fingerprint: &str, source: Source) -> Option<&str> {
    let place = PARTS.iter().position(|part| *part == source)?;
    fingerprint.split('-').nth(place)
}

/// The frame may give a nine-character name to a station that the centres call otherwise.
fn place_in_frame(name: StationName, references: InForce<'_>) -> Option<PlaceKm> {
    let StationName::Long(name) = name else {
        return None;
    };
    let monument = references
        .frame
        .monuments()
        .iter()
        .find(|m| m.long_name == Some(name))?;
    Some(PlaceKm::of(&monument.approximate_m()?))
}

/// The agency, and the settings that differ from their defaults, by their keys in the settings
/// file. A later release can then add one without recombining the archive; one that changes a
/// default raises the method's version.
pub fn digest_of_settings(processing: &Processing) -> String {
    let (ours, defaults) = (
        json!(processing.combination),
        json!(Processing::default().combination),
    );
    let ours = BTreeMap::from_iter(ours.as_object().into_iter().flatten());
    let mut encoder = Encoder::default();
    encoder.text(processing.agency.as_str());
    for (key, value) in ours {
        if key == "min-centres" || defaults[key] == *value {
            continue;
        }
        encoder.text(key);
        match value {
            Value::Bool(is_on) => encoder.whole(*is_on),
            Value::Number(number) => encoder.number(number.as_f64().unwrap_or_default()),
            word => encoder.optional_text(word.as_str()),
        }
    }
    if let Some(plate) = processing.plate {
        encoder.text("plate");
        encoder.text(plate.code());
    }
    encoder.finish()
}

fn digest_of_station_file(references: InForce<'_>, span: Span) -> String {
    let mut encoder = Encoder::default();
    encoder.optional_text(references.station_file.map(|file| file.digest_at(span)));
    encoder.finish()
}

fn digest_of_method() -> String {
    let mut encoder = Encoder::default();
    encoder.whole(METHOD_VERSION);
    encoder.finish()
}
