//! What a centre hears of its own solutions. No other centre is named.

use super::{Sender, caveats, section, week_with_dates, weeks_in_words};
use crate::adjust::robust::median;
use crate::alert::letter::Text;
use crate::combine::diagnostics::{CentreReport, MetadataMismatch, WarningKind};
use crate::geodesy::{CentreCode, GpsWeek, Helmert};
use crate::product::Summary;
use crate::select::ProductId;
use crate::system::count;

/// A file, or a whole centre, that has no part in a product.
pub struct LeftOut {
    pub product: ProductId,
    pub centre: CentreCode,
    /// `None` for a centre that the operators have excluded.
    pub file: Option<String>,
    /// Whether it could be read, and the combination then did without it.
    pub was_read: bool,
    pub reason: String,
}

/// `None` if the centre has no part in the week.
pub fn week(sender: Sender, summary: &Summary, code: CentreCode) -> Option<Text> {
    let (week, found) = (summary.week, &summary.diagnostics);
    let own = found.centres.iter().find(|centre| centre.code == code)?;
    let mut lines = vec![format!(
        "This is how {code}'s solution of {} did in the {} combination, revision {}.",
        week_with_dates(week),
        sender.agency,
        summary.revision
    )];
    lines.extend(caveats(summary));
    lines.extend(section("Received:", received(summary, own)));
    lines.extend(beside_the_others(summary, own));

    let rejected = found.rejected.iter().filter(|one| one.centre == code);
    let rejected =
        Vec::from_iter(rejected.map(|one| format!("{}: {}", one.station, one.offset_mm)));
    let equipment = found
        .metadata_mismatches
        .iter()
        .filter(|one| one.centre == code);
    let equipment = Vec::from_iter(equipment.map(mismatch_in_words));
    let warnings = found
        .warnings
        .iter()
        .filter(|one| one.kind == WarningKind::FileDistrusted && one.centre == Some(code));
    let faults = Vec::from_iter(warnings.map(|warning| format!("{}.", warning.text)));
    let excluded = found.excluded.iter().filter(|one| one.centre == code);
    let excluded = Vec::from_iter(excluded.filter_map(|one| {
        Some(format!(
            "{}: {}",
            one.station.as_ref()?,
            reason_or_none(&one.reason)
        ))
    }));

    let remedies = [
        (
            &faults,
            "Check how your file states its constraints and its matrix.",
        ),
        (
            &equipment,
            "Compare the equipment above with the site logs.",
        ),
        (
            &rejected,
            "Look at the data and the antenna heights of the rejected stations.",
        ),
    ];
    let needed = remedies.iter().filter(|(items, _)| !items.is_empty());
    let advice = match Vec::from_iter(needed.map(|(_, remedy)| *remedy)).join(" ") {
        none if none.is_empty() => "Nothing. Thank you for the solution.".into(),
        some => {
            format!(
                "{some} If you find a fault, send the file again: the week is then revised, and your page shows the result."
            )
        }
    };
    let mut outcome = format!(
        "{} of {} rejected",
        rejected.len(),
        count(own.stations, "station")
    );
    outcome.extend((!equipment.is_empty()).then_some(", and equipment that differs"));

    lines.extend(section(
        "Rejected stations, with their offsets from the other centres:",
        rejected,
    ));
    lines.extend(section("Equipment that differs:", equipment));
    lines.extend(section(
        "Stations that were excluded before combining:",
        excluded,
    ));
    lines.extend(section(
        "Notes on your file:",
        [faults, notes_on_file(own)].concat(),
    ));
    lines.extend([String::new(), format!("What to do: {advice}")]);
    lines.extend(links(sender, code));
    Some(Text {
        subject: format!("{code} in week {week}: {outcome}"),
        lines,
    })
}

/// How it was aligned is our affair.
fn notes_on_file(own: &CentreReport) -> Vec<String> {
    let notes = own.notes.iter().zip(&own.note_kinds);
    let of_file = notes.filter(|(_, kind)| !kind.starts_with("aligned-"));
    of_file.map(|(note, _)| note.clone()).collect()
}

fn received(summary: &Summary, own: &CentreReport) -> Vec<String> {
    let inputs = summary
        .inputs
        .iter()
        .filter(|input| input.centre == own.code);
    let mut items = Vec::from_iter(inputs.map(|input| match input.created {
        Some(created) => format!("{}, made on {}", input.file, created.date()),
        None => input.file.clone(),
    }));
    items.push(format!(
        "It has {} in the combination, {} of them references. Its weight is {:.2}, where the centres' mean is 1.",
        count(own.stations, "station"),
        own.reference_stations,
        own.weight
    ));
    items
}

fn beside_the_others(summary: &Summary, own: &CentreReport) -> Vec<String> {
    let others = Vec::from_iter(
        summary
            .diagnostics
            .centres
            .iter()
            .filter(|other| other.code != own.code),
    );
    let row = |label: String, decimals: usize, value: &dyn Fn(&CentreReport) -> Option<f64>| {
        let cell =
            |value: Option<f64>| value.map_or("-".into(), |value| format!("{value:.decimals$}"));
        let typical = median(others.iter().filter_map(|other| value(other)));
        format!("  {label:16}{:>10}{:>16}", cell(value(own)), cell(typical))
    };
    let mut lines = vec![
        String::new(),
        "The Helmert parameters from your free solution to the frame, and its RMS against the combination. D is the scale, and the rotations have the signs of the IERS:".into(),
        format!("  {:16}{:>10}{:>16}", "", own.code.as_str(), "Others' median"),
    ];
    for (place, (name, unit)) in Helmert::LABELS.into_iter().enumerate() {
        lines.push(row(format!("{name} ({unit})"), 3, &|centre| {
            Some(centre.helmert.to_array()[place])
        }));
    }
    for (place, axis) in ["north", "east", "up"].into_iter().enumerate() {
        lines.push(row(format!("RMS {axis} (mm)"), 2, &|centre| {
            Some(centre.rms_mm?.to_array()[place])
        }));
    }
    lines
}

fn mismatch_in_words(mismatch: &MetadataMismatch) -> String {
    let MetadataMismatch {
        station,
        item,
        found,
        expected,
        ..
    } = mismatch;
    let source = match mismatch.is_against_station_file() {
        true => "the station file has",
        false => "other centres have",
    };
    format!("{station}: your {item} is {found}, but {source} {expected}.")
}

/// For those that are too many to report, as after an import.
pub fn further_weeks(sender: Sender, code: CentreCode, weeks: &[GpsWeek]) -> Text {
    let mut lines = vec![format!(
        "{code}'s solutions are also in the final {} combination of {}.",
        sender.agency,
        weeks_in_words(weeks)
    )];
    lines.extend(links(sender, code));
    Text {
        subject: format!("{code} in {}", count(weeks.len(), "further week")),
        lines,
    }
}

/// All are of one centre, the newest first.
pub fn left_out(sender: Sender, all: &[&LeftOut]) -> Option<Text> {
    let (code, newest) = (all.first()?.centre, all[0].product);
    let (files, exclusions): (Vec<&LeftOut>, Vec<_>) =
        all.iter().partition(|one| one.file.is_some());
    let mut lines = vec![format!(
        "The {} combination does not use some of what {code} has sent.",
        sender.agency
    )];
    let file = |one: &&LeftOut| {
        Some(format!(
            "{}, for {}: {}.",
            one.file.as_ref()?,
            one.product,
            one.reason
        ))
    };
    lines.extend(section(
        "Refused or left out:",
        files.iter().filter_map(file).collect(),
    ));
    let exclusion = |same: &[&LeftOut]| {
        let weeks = Vec::from_iter(same.iter().rev().map(|one| one.product.week()));
        format!(
            "{code} in {}: {}.",
            weeks_in_words(&weeks),
            reason_or_none(&same[0].reason)
        )
    };
    lines.extend(section(
        "Excluded by the operators:",
        exclusions
            .chunk_by(|a, b| a.reason == b.reason)
            .map(exclusion)
            .collect(),
    ));

    let (subject, advice) = match files.first() {
        Some(first) => (
            format!(
                "{code}'s file for {} was {}",
                first.product,
                if first.was_read {
                    "left out"
                } else {
                    "refused"
                }
            ),
            match files.iter().any(|one| one.was_read) {
                true => "Find the fault and send the file again; it is taken whenever it comes.",
                false => {
                    "Mend the file and send it again; it is taken whenever it comes. Until then your last good file is used, if there is one."
                }
            },
        ),
        None => (
            format!("{code} is left out of {newest}"),
            "Write to the operators if the reason no longer holds.",
        ),
    };
    lines.extend([String::new(), format!("What to do: {advice}")]);
    lines.extend(page_of(sender, newest));
    Some(Text { subject, lines })
}

/// The weeks must be in rising order.
pub fn late(
    sender: Sender,
    code: CentreCode,
    weeks: &[GpsWeek],
    last_due: jiff::civil::Date,
) -> Option<Text> {
    let (last, which) = (*weeks.last()?, weeks_in_words(weeks));
    let mut lines = vec![
        format!("The {} combination has no solution from {code} for {which}. The deadline was {last_due}.", sender.agency),
        String::new(),
        "What to do: Send it to the data centre. A late file revises its week whenever it comes. This is not repeated.".into(),
    ];
    lines.extend(page_of(sender, ProductId::weekly(last)));
    Some(Text {
        subject: format!("{code} is late for {which}"),
        lines,
    })
}

fn reason_or_none(reason: &str) -> &str {
    if reason.is_empty() {
        "no reason is given"
    } else {
        reason
    }
}

fn page_of(sender: Sender, product: ProductId) -> Vec<String> {
    sender.links(&[match product.is_weekly() {
        true => ("The week's page", format!("weeks/{}.html", product.week())),
        false => ("The page of the days", "days.html".into()),
    }])
}

fn links(sender: Sender, code: CentreCode) -> Vec<String> {
    sender.links(&[
        ("Your page", format!("centres/{code}.html")),
        ("Your residuals as CSV", format!("centres/{code}.csv")),
    ])
}
