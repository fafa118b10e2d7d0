//! The table of jumps on a station's page: the multi-year solution's, its own fit's, and those that
//! were overruled, in order of time.

use jiff::civil::Date;

use crate::geodesy::GpsWeek;
use crate::series::{Jump, Neu, PostSeismicTerm};
use crate::site::stacked::Stacked;
use crate::stack::diagnostics::JumpReport;
use crate::stations::History;

pub struct Row {
    pub date: Date,
    /// Only a jump has one. What follows from it stands below.
    pub week: Option<GpsWeek>,
    pub what: String,
    pub origin: Origin,
    pub size: Neu,
    pub sigma: Option<Neu>,
    pub decimals: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Plain,
    OwnFitAlone,
    Overruled,
}

pub fn rows(history: &History, stacked: Option<Stacked>) -> Vec<Row> {
    let mut rows = Vec::new();
    if let Some(Stacked { report, .. }) = stacked {
        rows.extend(report.jumps.iter().flat_map(of_release));
        rows.extend(
            report
                .post_seismic
                .iter()
                .map(|term| of_term(term, crate::series::first_day_after(term.earthquake))),
        );
    }
    let origin = stacked.map_or(Origin::Plain, |_| Origin::OwnFitAlone);
    for jump in history
        .jumps()
        .into_iter()
        .filter(|jump| stacked.is_none_or(|stacked| !stacked.has(jump)))
    {
        rows.push(of_fit(jump, origin));
        rows.extend(
            jump.velocity_change_mm_per_y
                .map(|change| of_change(jump.date(), change)),
        );
        rows.extend(
            jump.post_seismic
                .iter()
                .map(|term| of_term(term, jump.date())),
        );
    }
    rows.extend(
        history
            .overruled_jumps()
            .iter()
            .map(|jump| of_fit(jump, Origin::Overruled)),
    );
    rows.sort_by_key(|row| row.date);
    rows
}

fn of_release(jump: &JumpReport) -> impl Iterator<Item = Row> {
    let own = Row {
        date: jump.date,
        week: Some(jump.week),
        what: jump.cause.clone(),
        origin: Origin::Plain,
        size: jump.offset_mm.to_array(),
        sigma: Some(jump.sigma_mm.to_array()),
        decimals: 1,
    };
    let change = jump
        .velocity_change_mm_per_y
        .map(|change| of_change(jump.date, change.to_array()));
    std::iter::once(own).chain(change)
}

fn of_fit(jump: &Jump, origin: Origin) -> Row {
    Row {
        date: jump.date(),
        week: Some(jump.first_week()),
        what: jump.cause.to_string(),
        origin,
        size: jump.offset_mm,
        sigma: Some(jump.sigma_mm),
        decimals: 1,
    }
}

fn of_change(date: Date, size: Neu) -> Row {
    let what = "Change of velocity, in mm/y".into();
    Row {
        date,
        week: None,
        what,
        origin: Origin::Plain,
        size,
        sigma: None,
        decimals: 2,
    }
}

fn of_term(term: &PostSeismicTerm, date: Date) -> Row {
    Row {
        what: format!("Post-seismic: {}", term.decay),
        sigma: Some(term.sigma_mm).filter(|mm| *mm != [0.0; 3]),
        decimals: 1,
        ..of_change(date, term.amplitude_mm)
    }
}
