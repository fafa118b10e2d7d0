//! All that a week's product depends on, its fingerprint, and whether the time has come to make it.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::references::InForce;
use crate::combine::{self, Exclusion};
use crate::config::Processing;
use crate::geodesy::{CentreCode, Epoch, GpsWeek};
use crate::product::METHOD_VERSION;
use crate::store::catalogue::{Catalogue, Held, Role};
use crate::system::{Period, count, digest};

/// A week waits this long for a listed file whose transfer fails, then goes ahead without it.
const PATIENCE: Period = Period::hours(1);

/// A fingerprint is one digest for each of these, so that two tell how they differ.
const PARTS: [&str; 6] =
    ["inputs", "frame", "settings", "exclusions", "station file", "method version"];

pub struct Recipe<'a> {
    pub week: GpsWeek,
    pub inputs: Vec<Held>,
    /// Only those that take something out of these inputs.
    pub exclusions: Vec<Exclusion>,
    pub references: InForce<'a>,
    pub fingerprint: String,
}

impl<'a> Recipe<'a> {
    pub fn new(
        week: GpsWeek,
        catalogue: &Catalogue,
        references: InForce<'a>,
        processing: &Processing,
    ) -> Self {
        let touches = |exclusion: &&Exclusion| {
            catalogue.inputs().any(|(role, held)| {
                let covers = |centre| {
                    held.content
                        .stations
                        .iter()
                        .any(|&code| exclusion.covers(week, centre, &code.into()))
                };
                role.centre().is_some_and(covers)
            })
        };
        let exclusions: Vec<_> = processing.exclusions.iter().filter(touches).cloned().collect();
        // Names are left out, since a file may be compressed anew. So are the weeks of an exclusion.
        let contents: Vec<(Role, _)> =
            catalogue.inputs().map(|(role, held)| (role, &held.content.sha256)).collect();
        let orders: BTreeSet<_> =
            exclusions.iter().map(|e| (e.centre, e.station, &e.reason)).collect();
        let parts: [Value; PARTS.len()] = [
            json!(contents),
            json!([references.frame_name, references.frame.digest_at(week)]),
            json!([processing.agency, departures(&processing.combination)]),
            json!(orders),
            json!(references.station_file.map(|file| file.digest_at(week))),
            json!(METHOD_VERSION),
        ];
        let fingerprint = parts.map(|part| digest(&part.to_string())).join("-");
        let inputs = catalogue.inputs().map(|(_, held)| held.clone()).collect();
        Self { week, inputs, exclusions, references, fingerprint }
    }

    /// What differs from another fingerprint, in words.
    pub fn changes_from(&self, other: &str) -> Vec<&'static str> {
        let mut theirs = other.split('-');
        let ours = self.fingerprint.split('-').zip(PARTS);
        ours.filter(|(part, _)| theirs.next() != Some(part)).map(|(_, name)| name).collect()
    }

    /// A generous estimate: a few matrices of the whole network, and two for each input.
    pub fn memory_bytes(&self) -> u64 {
        let contents = || self.inputs.iter().map(|held| &held.content);
        let stations: BTreeSet<_> = contents().flat_map(|content| &content.stations).collect();
        let matrix = |parameters: usize| 8 * (parameters as u64).pow(2);
        6 * matrix(3 * stations.len()) + contents().map(|c| 2 * matrix(c.parameters)).sum::<u64>()
    }
}

/// The settings that differ from their defaults. A later release can then add one without
/// recombining the archive; one that changes a default raises the method's version.
fn departures(settings: &combine::Settings) -> Value {
    let (mut ours, defaults) = (json!(settings), json!(combine::Settings::default()));
    if let Some(keys) = ours.as_object_mut() {
        keys.retain(|key, value| key != "min-centres" && defaults[key] != *value);
    }
    ours
}

pub fn is_excluded(centre: CentreCode, week: GpsWeek, processing: &Processing) -> bool {
    let whole =
        |e: &Exclusion| e.centre == Some(centre) && e.station.is_none() && e.weeks.contains(week);
    processing.exclusions.iter().any(whole)
}

/// The centres with a usable file, but for excluded ones.
pub fn delivered(week: GpsWeek, catalogue: &Catalogue, processing: &Processing) -> Vec<CentreCode> {
    let centres: BTreeSet<_> = catalogue.inputs().filter_map(|(role, _)| role.centre()).collect();
    centres.into_iter().filter(|centre| !is_excluded(*centre, week, processing)).collect()
}

/// Those of the centres that have daily files, but not for all seven days.
pub fn incomplete(centres: &[CentreCode], catalogue: &Catalogue) -> Vec<CentreCode> {
    let days = |centre| {
        catalogue
            .inputs()
            .filter(|(role, _)| matches!(role, Role::Daily(own, _) if *own == centre))
            .count()
    };
    centres.iter().copied().filter(|&centre| (1..7).contains(&days(centre))).collect()
}

/// Says so if the week has too few centres to be combined.
pub fn shortage(week: GpsWeek, catalogue: &Catalogue, processing: &Processing) -> Option<String> {
    let (centres, needed) =
        (delivered(week, catalogue, processing).len(), processing.combination.min_centres);
    (centres < needed)
        .then(|| format!("it has {}, and min-centres is {needed}", count(centres, "usable centre")))
}

/// Until when, and why, more files may yet be on their way.
pub fn pause(catalogue: &Catalogue, settle: Period, now: Epoch) -> Option<(Epoch, String)> {
    let settling = catalogue.changed.map(|changed| settle.after(changed));
    let settling = settling.map(|end| (end, format!("its files are settling until {end}")));
    let fetching = catalogue
        .awaited()
        .map(|(name, since)| (PATIENCE.after(since), format!("{name} has yet to be fetched")));
    settling.into_iter().chain(fetching).max().filter(|(end, _)| *end > now)
}
