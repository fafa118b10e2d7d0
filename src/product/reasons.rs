//! Why one revision took the place of another, in words.

use std::collections::{BTreeMap, BTreeSet};

use super::Summary;
use super::change::Source;
use super::summary::Input;
use crate::geodesy::CentreCode;
use crate::system::list;

/// `changed` are the parts of the fingerprint that differ. The frame is among them only if its
/// files do. For a revision that did not keep its reasons, none is known.
pub fn between(old: &Summary, new: &Summary, changed: &[Source]) -> Vec<String> {
    let mut reasons = of_centres(old, new);
    reasons.extend(of_settings(old, new));
    let (was_excluded, excluded) = (exclusions(old), exclusions(new));
    let (added, lifted) = (&excluded - &was_excluded, &was_excluded - &excluded);
    reasons.extend(added.iter().map(|what| format!("Excluded {what}")));
    reasons.extend(
        lifted
            .iter()
            .map(|what| format!("No longer excluded {what}")),
    );

    for source in changed {
        reasons.extend(match source {
            Source::Frame if old.stated_frame() == new.stated_frame() => {
                Some(format!("The files of the frame {} changed", new.frame))
            }
            Source::StationFile => Some("The station file changed".into()),
            Source::MethodVersion => Some("A new version of the method".into()),
            _ => None,
        });
    }
    if old.software != new.software {
        reasons.push(format!("Software: {} to {}", old.software, new.software));
    }
    if reasons.is_empty() && !changed.is_empty() {
        reasons.push(format!("Changed {}", list(changed)));
    }
    reasons
}

/// Those whose files in use are not the same.
pub fn changed_centres(old: &Summary, new: &Summary) -> BTreeSet<CentreCode> {
    let inputs = old.inputs.iter().chain(&new.inputs);
    let mut centres = BTreeSet::from_iter(inputs.map(|input| input.centre));
    centres.retain(|&centre| hashes(old, centre) != hashes(new, centre));
    centres
}

fn inputs(summary: &Summary, centre: CentreCode) -> impl Iterator<Item = &Input> {
    let all = summary.inputs.iter();
    all.filter(move |input| input.centre == centre)
}

fn hashes(summary: &Summary, centre: CentreCode) -> BTreeSet<&str> {
    inputs(summary, centre)
        .map(|input| &*input.sha256)
        .collect()
}

fn of_centres(old: &Summary, new: &Summary) -> Vec<String> {
    let mut reasons = Vec::new();
    for centre in changed_centres(old, new) {
        let is_excluded = |summary: &Summary| {
            let mut excluded = summary.diagnostics.excluded.iter();
            excluded.any(|one| one.centre == centre && one.station.is_none())
        };
        if is_excluded(old) || is_excluded(new) {
            continue;
        }
        let was_refused = |summary: &Summary| {
            let mut refused = summary.refused.iter();
            refused.any(|file| file.centre == Some(centre))
        };
        let has_days = |summary| inputs(summary, centre).any(|input| input.day.is_some());
        let (before, after) = (hashes(old, centre), hashes(new, centre));
        let what = match (before.is_empty(), after.is_empty()) {
            (true, _) if was_refused(old) => "is no longer left out",
            (true, _) => "added",
            (_, true) if was_refused(new) => "is left out, since its file is not trusted",
            (_, true) => "removed",
            _ if has_days(old) && !has_days(new) => "sent its weekly file, in place of its days",
            _ if !has_days(old) && has_days(new) => "counts by its days, in place of its week",
            _ if before.is_subset(&after) => "added days",
            _ if after.is_subset(&before) => "has fewer days",
            _ => "resubmitted",
        };
        reasons.push(format!("{centre} {what}"));
    }
    reasons
}

fn of_settings(old: &Summary, new: &Summary) -> Vec<String> {
    let mut reasons = Vec::new();
    if old.stated_frame() != new.stated_frame() {
        let [old, new] = [old, new].map(Summary::stated_frame);
        reasons.push(format!("Frame: {old} to {new}"));
    }
    let settings = |summary: &Summary| {
        let mut json = serde_json::json!(summary.settings);
        json["agency"] = summary.agency.as_str().into();
        json["plate"] = summary.plate.map_or("none", |plate| plate.code()).into();
        json["not-reference"] = summary.not_reference.clone().into();
        json
    };
    let (before, after) = (settings(old), settings(new));
    for (key, value) in after.as_object().into_iter().flatten() {
        if before[key] != *value && !before[key].is_null() && !value.is_null() {
            reasons.push(format!("Setting {key}: {} to {value}", before[key]));
        }
    }
    reasons
}

/// One order of an operator often covers many solutions.
fn exclusions(summary: &Summary) -> BTreeSet<String> {
    let found = &summary.diagnostics;
    let mut centres = BTreeMap::<_, Vec<_>>::new();
    for one in &found.excluded {
        let order = (one.station.as_deref(), &one.reason);
        centres.entry(order).or_default().push(one.centre);
    }
    let words = |((station, reason), centres): ((Option<&str>, &String), Vec<CentreCode>)| {
        let is_published = |label| found.stations.iter().any(|one| one.station == label);
        let what = match station {
            None => list(centres),
            Some(label) if is_published(label) => format!("{} at {label}", list(centres)),
            Some(label) => label.into(),
        };
        if reason.is_empty() {
            what
        } else {
            format!("{what}: {reason}")
        }
    };
    centres.into_iter().map(words).collect()
}
