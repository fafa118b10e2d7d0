//! What a user should know before relying on a position.

use jiff::civil::Date;

use super::{Case, Query, Source};
use crate::frame::{Assumption, Concern, Segment};
use crate::geodesy::Epoch;
use crate::stack::diagnostics::StationReport;

/// Where a file does not say when it had data, so far from its epoch is worth a word.
const FAR_Y: f64 = 10.0;

pub fn of(source: &Source, case: &Case, query: Query) -> Vec<String> {
    let noon = query.noon();
    let mut notes = Vec::from_iter(of_frame(source));
    notes.extend(stand_in(case, noon));
    notes.extend(outside_the_data(case, query.date, noon));
    notes.extend(break_on_the_day(case, query.date));
    notes.extend(one_of_its_solutions(case, query.date));
    notes.extend(assumption(case, query));
    if let Some(release) = &source.release
        && let Some(report) = release.station(case.monument)
    {
        notes.extend(of_report(report, case.segment, query.date));
        notes.extend(
            release
                .events
                .notes(report, case.segment.span.start, query.date),
        );
    }
    notes
}

fn of_frame(source: &Source) -> impl Iterator<Item = String> {
    let warnings = source.frame.warnings().iter();
    let grave = warnings.filter(|one| {
        one.puts_positions_in_doubt() || matches!(one.concern, Concern::NoPostSeismicFile(_))
    });
    grave.map(ToString::to_string)
}

fn stand_in(
    &Case {
        monument, segment, ..
    }: &Case,
    noon: Epoch,
) -> Option<String> {
    monument.segment_at(noon).is_none().then(|| {
        format!(
            "The file has no coordinates for the solution that holds on that date. These are of solution {}, \
             and the break between the two is not allowed for",
            segment.number
        )
    })
}

fn outside_the_data(
    &Case {
        monument, segment, ..
    }: &Case,
    date: Date,
    noon: Epoch,
) -> Option<String> {
    let spans = || monument.segments().iter().map(|segment| segment.span);
    let last_day = |end: Epoch| end.plus_seconds(-1).date();
    if segment.span.start.is_none_or(|start| start.date() <= date)
        && segment.span.end.is_none_or(|end| date <= last_day(end))
    {
        let years = noon.years_since(segment.epoch).abs();
        let is_undated = spans().any(|span| span.start.is_none() || span.end.is_none());
        return (is_undated && years > FAR_Y).then(|| {
            format!("The date is {years:.0} years from the file's epoch, and may lie outside its data, whose span it does not give")
        });
    }
    let before = spans()
        .filter_map(|span| span.end)
        .filter(|end| *end <= noon)
        .max();
    let after = spans()
        .filter_map(|span| span.start)
        .filter(|start| *start > noon)
        .min();
    match (before.map(last_day), after.map(Epoch::date)) {
        (Some(last), Some(next)) => Some(format!(
            "The date lies in a gap in the data, between {last} and {next}, and so does a break"
        )),
        (Some(last), None) => Some(format!(
            "The date lies outside the data, which end on {last}"
        )),
        (None, Some(next)) => Some(format!(
            "The date lies outside the data, which start on {next}"
        )),
        (None, None) => None,
    }
}

fn break_on_the_day(
    &Case {
        monument, segment, ..
    }: &Case,
    date: Date,
) -> Option<String> {
    let found = monument
        .discontinuities()
        .into_iter()
        .find(|one| one.epoch.date() == date)?;
    Some(format!(
        "There is a break on that day, at {}, from solution {} to {}. This is solution {}",
        jiff::Timestamp::from(found.epoch).strftime("%H:%M"),
        found.before,
        found.after,
        segment.number
    ))
}

/// As in a Bernese file, which gives neither errors nor spans.
fn one_of_its_solutions(&Case { segment, .. }: &Case, date: Date) -> Option<String> {
    let is_bare =
        segment.sigma_m.amax() == 0.0 && segment.span.start.or(segment.span.end).is_none();
    (is_bare && date != segment.epoch.date()).then(|| {
        "The file knows no breaks and does not say when this position holds. If the station has jumped, it is right on one side only".into()
    })
}

fn assumption(case: &Case, query: Query) -> Option<String> {
    let years = query.epoch().years_since(case.segment.epoch).abs();
    let carried_by = |what| {
        format!(
            "The file has no velocity, so one is assumed: it is carried over {years:.2} years {what}"
        )
    };
    match case.assumed.map(|assumed| assumed.source) {
        None => case
            .segment
            .assumed_m_per_y
            .map(|_| "Its velocity is assumed, since it has too little data for one".into()),
        Some(Assumption::Still) => Some(carried_by(
            "as if it stood still, since its plate is not known; name that with --plate",
        )),
        Some(Assumption::Plate) => Some(carried_by("with its plate")),
        Some(_) => Some(carried_by("with its neighbours")),
    }
}

fn of_report(report: &StationReport, segment: &Segment, date: Date) -> Vec<String> {
    let mut notes = Vec::new();
    let mut gaps = report.gaps.iter();
    if let Some(gap) = gaps.find(|gap| (gap.first..=gap.last).contains(&date)) {
        notes.push(format!(
            "The date lies in a gap in the data, from {} to {}",
            gap.first, gap.last
        ));
    }
    if let Some(off) = report.excursion_on(date) {
        notes.push(format!(
            "From {} to {} the station was off its trajectory, by {}; this position is without that",
            off.first, off.last, off.offset_mm
        ));
    }
    if report
        .latest()
        .is_some_and(|latest| latest.solution == segment.number)
    {
        notes.extend(
            report
                .doubt
                .iter()
                .map(|doubt| format!("Its velocity is not to be relied on: {doubt}")),
        );
        if report.ends_off_trajectory
            && segment.span.end < Some(Epoch::from_date(date.tomorrow().unwrap_or(date)))
        {
            notes.push("Its newest weeks are off its trajectory, by snow or by a jump that the release does not have yet".into());
        }
    }
    notes
}
