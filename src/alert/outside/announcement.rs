//! What the announcement list hears: final weeks, their revisions, and multi-year releases.

use std::collections::BTreeMap;

use super::{SIMULATED, Sender, caveats, section, week_with_dates, weeks_in_words};
use crate::alert::letter::Text;
use crate::combine::diagnostics::{CentreReport, WarningKind};
use crate::geodesy::{CentreCode, GpsWeek, NeuMm};
use crate::product::change::{Moved, by_size};
use crate::product::{Summary, multi_year, report_name};
use crate::review::moves;
use crate::system::{count, list};

/// A week that is served otherwise than it was announced.
pub struct Revised {
    pub week: GpsWeek,
    pub revision: u32,
    /// The revision that was announced.
    pub before: u32,
    pub reasons: Vec<String>,
    /// `None` where the two can no longer be compared.
    pub largest: Option<Moved>,
    pub is_suspect: bool,
}

/// `missing` are the expected centres that did not deliver.
pub fn week(sender: Sender, summary: &Summary, missing: &[CentreCode]) -> Text {
    let (week, found) = (summary.week, &summary.diagnostics);
    let (centres, stations) = (
        count(found.centres.len(), "centre"),
        count(found.stations.len(), "station"),
    );
    let mut lines = vec![format!(
        "The {} combination of {} is final, as revision {}.",
        sender.agency,
        week_with_dates(week),
        summary.revision
    )];
    lines.extend(caveats(summary));
    lines.extend([
        String::new(),
        format!(
            "It has {stations} from {centres}, combined by the method {}, from {} with {} rejected.",
            summary.method_in_words(),
            count(found.statistics.station_solutions, "station solution"),
            found.rejected.len()
        ),
        format!(
            "It agrees with the frame {} at {} to an RMS of {}.",
            summary.stated_frame(),
            count(found.to_frame.used, "reference station"),
            rms_in_words(found.to_frame.rms_mm)
        ),
        String::new(),
        "Agreement of each centre with the combination, as RMS in mm:".into(),
        "  Centre  Stations  Rejected   North    East      Up".into(),
    ]);
    lines.extend(found.centres.iter().map(centre_row));
    lines.extend(section("Left out:", left_out(summary, missing)));
    let rejected = found
        .rejected
        .iter()
        .map(|one| format!("{} at {}: {}", one.centre, one.station, one.offset_mm));
    lines.extend(section("Rejected solutions:", rejected.collect()));
    let folder = summary.product().folder();
    lines.extend(sender.links(&[
        ("The week's page", format!("weeks/{week}.html")),
        ("Its files", format!("{folder}/")),
        (
            "Its full report",
            format!(
                "{folder}/{}",
                report_name(summary.agency, summary.product())
            ),
        ),
    ]));
    let suspect = if summary.suspect { ", but suspect" } else { "" };
    Text {
        subject: format!("Week {week} is final{suspect}: {centres}, {stations}"),
        lines,
    }
}

fn rms_in_words(NeuMm { north, east, up }: NeuMm) -> String {
    format!("{north:.1} mm north, {east:.1} mm east and {up:.1} mm up")
}

fn centre_row(centre: &CentreReport) -> String {
    let rms = centre
        .rms_mm
        .map_or(format!("{:>8}", "-").repeat(3), |rms_mm| {
            rms_mm.to_array().map(|mm| format!("{mm:8.2}")).concat()
        });
    format!(
        "  {:6}{:10}{:10}{rms}",
        centre.code.as_str(),
        centre.stations,
        centre.rejected
    )
}

fn left_out(summary: &Summary, missing: &[CentreCode]) -> Vec<String> {
    let found = &summary.diagnostics;
    let refused = Vec::from_iter(summary.refused.iter().filter(|file| file.centre.is_some()));
    let absent = missing
        .iter()
        .filter(|&&centre| refused.iter().all(|file| file.centre != Some(centre)));
    let mut items = Vec::from_iter(absent.map(|centre| format!("{centre} did not deliver.")));
    items.extend(refused.iter().map(|file| format!("{file}.")));
    let withheld = found
        .warnings
        .iter()
        .filter(|one| one.kind == WarningKind::StationWithheld);
    items.extend(withheld.map(|warning| format!("{}.", warning.text)));

    let mut excluded = BTreeMap::<_, Vec<_>>::new();
    for one in &found.excluded {
        excluded
            .entry((&one.station, &one.reason))
            .or_default()
            .push(one.centre);
    }
    for ((station, reason), centres) in excluded {
        let at = station.as_ref().map(|station| format!(" at {station}"));
        let why = (!reason.is_empty()).then(|| format!(": {reason}"));
        items.push(format!(
            "{}{}, excluded{}.",
            list(centres),
            at.unwrap_or_default(),
            why.unwrap_or_default()
        ));
    }
    items
}

/// For those that are too many to report, as after an import.
pub fn further_weeks(sender: Sender, weeks: &[GpsWeek], suspect: &[GpsWeek]) -> Text {
    let mut lines = vec![format!(
        "The {} combination is also final for {}.",
        sender.agency,
        weeks_in_words(weeks)
    )];
    lines.extend(
        (!suspect.is_empty()).then(|| format!("Marked as suspect: {}.", weeks_in_words(suspect))),
    );
    lines.extend(sender.links(&[("All weeks", "weeks/index.html".into())]));
    Text {
        subject: format!("{} are final", count(weeks.len(), "further week")),
        lines,
    }
}

pub fn revision(sender: Sender, revised: &Revised) -> Text {
    let Revised {
        week,
        revision,
        before,
        ..
    } = *revised;
    let (what, how) = match revision < before {
        true => (
            format!("is back at revision {revision}"),
            "takes the place of",
        ),
        false => (format!("has revision {revision}"), "replaces"),
    };
    let mut lines = vec![format!(
        "The {} combination of {} {what}, which {how} revision {before}.",
        sender.agency,
        week_with_dates(week)
    )];
    lines.extend(
        revised
            .is_suspect
            .then(|| "It is marked as suspect.".into()),
    );
    lines.extend(section("Reason:", revised.reasons.clone()));
    lines.extend(section(
        "Largest change:",
        Vec::from_iter(revised.largest.iter().map(in_words)),
    ));
    lines.extend(sender.links(&[("The week's page", format!("weeks/{week}.html"))]));
    Text {
        subject: format!("Week {week} {what}"),
        lines,
    }
}

/// For many at once, as after a new frame. They must be in the order of their weeks.
pub fn revisions(sender: Sender, all: &[Revised]) -> Text {
    let weeks = Vec::from_iter(all.iter().map(|one| one.week));
    let mut lines = vec![format!(
        "The {} combination of {} has been revised.",
        sender.agency,
        weeks_in_words(&weeks)
    )];
    let suspect = Vec::from_iter(all.iter().filter(|one| one.is_suspect).map(|one| one.week));
    lines.extend(
        (!suspect.is_empty()).then(|| format!("Marked as suspect: {}.", weeks_in_words(&suspect))),
    );

    let mut by_reason = BTreeMap::<_, Vec<_>>::new();
    for one in all {
        one.reasons
            .iter()
            .for_each(|reason| by_reason.entry(reason).or_default().push(one.week));
    }
    let mut by_reason = Vec::from_iter(by_reason);
    by_reason.sort_by_key(|(_, weeks)| std::cmp::Reverse(weeks.len()));
    let reasons = by_reason
        .iter()
        .map(|(reason, weeks)| format!("{reason} ({})", weeks_in_words(weeks)));
    lines.extend(section("Reasons:", reasons.collect()));

    let moves = all
        .iter()
        .filter_map(|one| Some((one.week, one.largest.as_ref()?)));
    let largest =
        moves.max_by(|(_, a), (_, b)| a.move_mm.length_mm().total_cmp(&b.move_mm.length_mm()));
    let largest = largest.map(|(week, moved)| format!("{}, in week {week}", in_words(moved)));
    lines.extend(section("Largest change:", Vec::from_iter(largest)));
    lines.extend(sender.links(&[("All weeks", "weeks/index.html".into())]));
    Text {
        subject: format!("{} have been revised", count(all.len(), "week")),
        lines,
    }
}

/// `before` is the release to compare it with.
pub fn release(
    sender: Sender,
    new: &multi_year::Summary,
    before: Option<&multi_year::Summary>,
) -> Text {
    let (number, found) = (new.release.unwrap_or_default(), &new.diagnostics);
    let mut lines = vec![format!(
        "Release {number} of the {} multi-year solution is published, and is cited as {}. It has {} in the frame {}, from weeks {} to {}.",
        sender.agency,
        new.name,
        count(found.stations.len(), "station"),
        new.frame,
        found.first_week,
        found.last_week
    )];
    lines.extend(new.simulated.then(|| SIMULATED.into()));
    if let Some(old) = before {
        let since = format!("since release {}", old.release.unwrap_or_default());
        lines.extend(section(
            &format!("Reason, {since}:"),
            reasons_of_release(old, new),
        ));
        let largest = by_size(&moves::of_release(old, new));
        lines.extend(section(
            &format!("Largest change {since}:"),
            largest.iter().take(1).map(in_words).collect(),
        ));
    }
    lines.extend(sender.links(&[
        ("Its page", "multi-year.html".into()),
        (
            "Its files",
            format!("{}/releases/{number}/", multi_year::FOLDER),
        ),
    ]));
    Text {
        subject: format!("Multi-year release {number}: {}", new.name),
        lines,
    }
}

fn reasons_of_release(old: &multi_year::Summary, new: &multi_year::Summary) -> Vec<String> {
    let weeks = |summary: &multi_year::Summary| {
        Vec::from_iter(summary.diagnostics.weeks.iter().map(|one| one.week))
    };
    let (had, mut added) = (weeks(old), weeks(new));
    added.retain(|week| !had.contains(week));
    added.sort();
    let mut reasons =
        Vec::from_iter((!added.is_empty()).then(|| format!("Added {}", weeks_in_words(&added))));
    reasons
        .extend((old.frame != new.frame).then(|| format!("Frame: {} to {}", old.frame, new.frame)));
    if reasons.is_empty() {
        reasons.push(
            "It has no new week: weeks, settings or breaks that it rests on have been revised"
                .into(),
        );
    }
    reasons
}

fn in_words(Moved { station, move_mm }: &Moved) -> String {
    match move_mm.length_mm() < 0.05 {
        true => "None: no position moves by 0.05 mm".into(),
        false => format!("{station}: {move_mm}"),
    }
}
