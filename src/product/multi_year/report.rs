//! The text report of a multi-year solution.

use std::io::{self, Write};

use super::Summary;
use crate::geodesy::GpsWeek;
use crate::product::report_parts::{components, parameter_legend, parameters, section};
use crate::stack::LIMITS;
use crate::stack::diagnostics::{AssumedVelocity, Diagnostics};

const AXES: &str = "   North    East      Up";

pub fn write(summary: &Summary, out: &mut impl Write) -> io::Result<()> {
    let diagnostics = &summary.diagnostics;
    heading(summary, out)?;
    section(
        out,
        "Notes",
        "",
        diagnostics.notes.iter().map(|note| note.text.clone()),
    )?;
    section(
        out,
        "Refused files",
        "",
        summary.refused.iter().map(ToString::to_string),
    )?;
    datum(diagnostics, out)?;
    repeatabilities(diagnostics, out)?;
    assumed_velocities(diagnostics, out)?;
    stations(diagnostics, out)?;
    weeks(diagnostics, out)
}

fn heading(summary: &Summary, out: &mut impl Write) -> io::Result<()> {
    let (diagnostics, statistics) = (&summary.diagnostics, summary.diagnostics.statistics);
    let release = summary
        .release
        .map(|number| format!(", release {number}"))
        .unwrap_or_default();
    writeln!(
        out,
        "{} multi-year solution of GPS weeks {} to {}{release}",
        summary.agency, diagnostics.first_week, diagnostics.last_week
    )?;
    writeln!(out, "Its name is {}", summary.name)?;
    for line in summary.about.lines() {
        writeln!(out, "{line}")?;
    }
    if summary.simulated {
        writeln!(out, "SIMULATED: these are not real positions.")?;
    }
    let segments: usize = diagnostics
        .stations
        .iter()
        .map(|station| station.solutions.len())
        .sum();
    writeln!(out, "Made on {} by {}", summary.created, summary.software)?;
    writeln!(
        out,
        "Frame {}, epoch {}",
        summary.frame,
        diagnostics.epoch.date()
    )?;
    writeln!(
        out,
        "Files: {}; stations: {}; solution numbers: {segments}; outliers: {}",
        diagnostics.weeks.len(),
        diagnostics.stations.len(),
        diagnostics.outliers.len()
    )?;
    if summary.classical {
        writeln!(
            out,
            "Classical stack, with a variance factor of {:.2}",
            statistics.variance_factor
        )?;
    }
    Ok(())
}

fn datum(diagnostics: &Diagnostics, out: &mut impl Write) -> io::Result<()> {
    let rows = diagnostics.to_frame.iter().flat_map(|fit| {
        [
            ("Value", fit.helmert),
            ("Error", fit.sigma),
            ("Rate", fit.rates),
            ("Error", fit.sigma_rates),
        ]
    });
    let at = diagnostics
        .datum_epoch
        .map(|epoch| format!(" at {}", epoch.date()))
        .unwrap_or_default();
    let title = format!(
        "From the stack to the frame{at}, by a plain fit on the reference stations; rates are per year"
    );
    section(
        out,
        &title,
        &parameter_legend(),
        rows.map(|(name, values)| format!("{name:6}{}", parameters(values))),
    )?;
    references(diagnostics, out)
}

/// What a surveyor looks at first.
pub fn campaign_tables(diagnostics: &Diagnostics, out: &mut impl Write) -> io::Result<()> {
    references(diagnostics, out)?;
    repeatabilities(diagnostics, out)
}

fn repeatabilities(diagnostics: &Diagnostics, out: &mut impl Write) -> io::Result<()> {
    let rows = diagnostics.stations.iter().map(|station| {
        format!(
            "{:8}{:5}{}",
            station.station,
            station.positions,
            components(station.repeatability_mm)
        )
    });
    let title = "Repeatabilities: the scatter of each station's weeks or days, in mm";
    section(out, title, &format!("Station Count{AXES}"), rows)
}

fn assumed_velocities(diagnostics: &Diagnostics, out: &mut impl Write) -> io::Result<()> {
    let rows = diagnostics.stations.iter().flat_map(|station| {
        station.solutions.iter().filter_map(|solution| {
            let AssumedVelocity { source, velocity } = solution.assumed_velocity?;
            let [value, sigma] =
                [velocity.mm_per_y, velocity.sigma_mm_per_y].map(|mm| components(Some(mm)));
            Some(format!(
                "{:8}{:4}{value}{sigma}  {source}",
                station.station, solution.solution
            ))
        })
    });
    section(
        out,
        "Assumed velocities and their errors, in mm/y",
        &format!("Station Soln{AXES}{AXES}  From"),
        rows,
    )
}

fn references(diagnostics: &Diagnostics, out: &mut impl Write) -> io::Result<()> {
    let references = diagnostics.references.iter().map(|station| {
        format!(
            "{:8}{:4}{}{}  {}",
            station.station,
            station.solution,
            components(Some(station.offset_mm)),
            components(station.offset_mm_per_y),
            station
                .refused
                .map_or("used".into(), |reason| format!("refused: {reason}")),
        )
    });
    let rms = diagnostics.to_frame.iter().map(|fit| {
        format!(
            "{:12}{}{}",
            "RMS of used",
            components(Some(fit.rms_mm)),
            components(Some(fit.rms_mm_per_y))
        )
    });
    let title = "Reference stations: the stack minus the frame, in mm and in mm/y";
    section(
        out,
        title,
        &format!("Station Soln{AXES}{AXES}"),
        references.chain(rms),
    )
}

fn stations(diagnostics: &Diagnostics, out: &mut impl Write) -> io::Result<()> {
    let velocities = diagnostics.stations.iter().map(|station| {
        let velocity = station.latest().and_then(|solution| solution.velocity);
        format!(
            "{:8}{:6.1}{}{}  {}: {}",
            station.station,
            station.quality.years,
            components(velocity.map(|velocity| velocity.mm_per_y)),
            components(velocity.map(|velocity| velocity.sigma_mm_per_y)),
            station.class,
            station.class_reason,
        )
    });
    let title = "Latest velocities and their errors, in mm/y";
    section(
        out,
        title,
        &format!("Station  Years{AXES}{AXES}  Class"),
        velocities,
    )?;

    let limits = LIMITS.iter().map(|limits| {
        let pair = |[horizontal, up]: [f64; 2]| format!("{horizontal} / {up}");
        format!(
            "{}: {} years, {} breaks a decade, scatter {} mm, annual wave {} mm, velocity wanders {} mm/y",
            limits.class,
            limits.least_years,
            limits.breaks_per_decade,
            pair(limits.scatter_mm),
            pair(limits.annual_mm),
            pair(limits.wander_mm_per_y),
        )
    });
    section(
        out,
        "Limits of the classes, horizontally / up; any other station is of class C",
        "",
        limits,
    )?;

    let jumps = diagnostics.stations.iter().flat_map(|station| {
        station.jumps.iter().map(|jump| {
            let velocity = if jump.changes_velocity {
                "; new velocity"
            } else {
                ""
            };
            format!(
                "{:8}{}{}  {}{velocity}",
                station.station,
                jump.date,
                components(Some(jump.offset_mm)),
                jump.cause
            )
        })
    });
    section(
        out,
        "Jumps, in mm",
        &format!("Station Date      {AXES}  Cause"),
        jumps,
    )?;

    let mut others = Vec::new();
    for station in &diagnostics.stations {
        let mut row = |date, size, what: &str| {
            others.push(format!(
                "{:8}{date}{}  {what}",
                station.station,
                components(Some(size))
            ))
        };
        for change in &station.velocity_changes {
            row(change.date, change.change_mm_per_y, "change of velocity");
        }
        for excursion in &station.excursions {
            row(
                excursion.first,
                excursion.offset_mm,
                &format!("excursion until {}", excursion.last),
            );
        }
    }
    section(
        out,
        "Changes of velocity, in mm/y, and excursions, in mm",
        &format!("Station Date      {AXES}  What"),
        others.into_iter(),
    )
}

fn weeks(diagnostics: &Diagnostics, out: &mut impl Write) -> io::Result<()> {
    let label = |week: GpsWeek, day: Option<u8>| {
        day.map_or(week.to_string(), |day| format!("{week}/{day}"))
    };
    let rows = diagnostics.weeks.iter().map(|solution| {
        format!(
            "{:6}{}{} {:8} {:8}  {}",
            label(solution.week, solution.day),
            parameters(solution.helmert),
            components(Some(solution.rms_mm)),
            solution.stations,
            solution.outliers,
            solution.file,
        )
    });
    let legend = format!("{}{AXES} Stations Outliers  File", parameter_legend());
    section(
        out,
        "From each solution to the stack, and the RMS in mm",
        &legend,
        rows,
    )?;

    let outliers = diagnostics.outliers.iter().map(|outlier| {
        format!(
            "{:6}  {:8}{}",
            label(outlier.week, outlier.day),
            outlier.station,
            components(Some(outlier.offset_mm))
        )
    });
    section(
        out,
        "Outliers, in mm",
        &format!("Week    Station {AXES}"),
        outliers,
    )
}
