//! The text report.

use std::io::{self, Write};

use super::Summary;
use super::report_parts::{components, parameter_legend, parameters, section};
use crate::combine::diagnostics::{Check, Diagnostics};

pub(super) fn write(summary: &Summary, out: &mut impl Write) -> io::Result<()> {
    let diagnostics = &summary.diagnostics;
    heading(summary, out)?;
    centres(diagnostics, out)?;
    if summary.day.is_none() {
        stacked_dailies(diagnostics, out)?;
    }
    outliers(diagnostics, out)?;
    frame(diagnostics, out)?;
    let mismatches = diagnostics.metadata_mismatches.iter().map(|m| {
        format!(
            "{} at {}: {} is {}, but {} according to {}",
            m.centre, m.station, m.item, m.found, m.expected, m.according_to
        )
    });
    section(out, "Metadata that differ", "", mismatches)?;
    let excluded = diagnostics.excluded.iter().map(|e| {
        format!(
            "{} at {}: {}",
            e.centre,
            e.station.as_deref().unwrap_or("all stations"),
            e.reason
        )
    });
    section(out, "Excluded before combining", "", excluded)?;
    section(
        out,
        "Refused files",
        "",
        summary.refused.iter().map(ToString::to_string),
    )?;
    let of_centres = diagnostics.centres.iter().flat_map(|centre| {
        centre
            .notes
            .iter()
            .map(|note| format!("{}: {note}", centre.code))
    });
    section(
        out,
        "Notes",
        "",
        diagnostics.notes.iter().cloned().chain(of_centres),
    )?;
    let inputs = summary
        .inputs
        .iter()
        .map(|input| format!("{}  {}  {}", input.centre, input.sha256, input.file));
    section(out, "Inputs, with the SHA-256 of their text", "", inputs)
}

fn heading(summary: &Summary, out: &mut impl Write) -> io::Result<()> {
    let (diagnostics, statistics) = (&summary.diagnostics, &summary.diagnostics.statistics);
    let span = summary.product().span;
    let dates = match span.day() {
        Some(_) => span.start().date().to_string(),
        None => format!(
            "{} to {}",
            span.start().date(),
            span.end().plus_seconds(-1).date()
        ),
    };
    writeln!(
        out,
        "{} combination of {} ({dates}), revision {}",
        summary.agency,
        summary.subject(),
        summary.revision
    )?;
    for line in summary.about.lines() {
        writeln!(out, "{line}")?;
    }
    if summary.simulated {
        writeln!(out, "SIMULATED: these are not real positions.")?;
    }
    if let Some(why) = summary.suspicion() {
        writeln!(out, "SUSPECT: {why}.")?;
    }
    for warning in &diagnostics.warnings {
        writeln!(
            out,
            "WARNING: {}.",
            warning.text.replace(char::is_control, " ")
        )?;
    }
    let checked = |check| {
        diagnostics
            .stations
            .iter()
            .filter(|station| station.check == check)
            .count()
    };
    let stations = format!(
        "{}: {} from three or more centres, {} from two that agree, {} disputed, {} from one",
        diagnostics.stations.len(),
        checked(Check::ThreeOrMore),
        checked(Check::TwoAgree),
        checked(Check::Disputed),
        checked(Check::One),
    );
    let solutions = format!(
        "{}: {} rejected, {} with large offsets",
        statistics.station_solutions,
        diagnostics.rejected.len(),
        diagnostics.large_offsets.len()
    );
    writeln!(out)?;
    [
        (
            "Method",
            format!(
                "{}, passes: {}",
                summary.method_in_words(),
                statistics.passes
            ),
        ),
        ("Frame", summary.frame.replace(char::is_control, " ")),
        ("Epoch", summary.epoch.to_string()),
        ("Stations", stations),
        ("Station solutions", solutions),
        (
            "Variance factor",
            format!("{:.5}", statistics.variance_factor),
        ),
        (
            "Scatter factor",
            statistics.scatter_factor.map_or(
                "none, so the errors are the centres' formal ones".into(),
                |factor| format!("{factor:.2}"),
            ),
        ),
        (
            "Created",
            format!("{} by {}", summary.created, summary.software),
        ),
    ]
    .iter()
    .try_for_each(|(label, text)| writeln!(out, "{label:19}{text}"))
}

fn centres(diagnostics: &Diagnostics, out: &mut impl Write) -> io::Result<()> {
    let rows = diagnostics.centres.iter().map(|c| {
        format!(
            "{:6}{:9}{:6}{:8.3}{}{:10}{:7}",
            c.code,
            c.stations,
            c.reference_stations,
            c.weight,
            components(c.rms_mm),
            c.rejected,
            c.large_offsets
        )
    });
    section(
        out,
        "Centres, with their RMS against the combination in mm",
        "       Stations  Ref.  Weight   North    East      Up  Rejected  Large",
        rows,
    )?;
    let rows = diagnostics.centres.iter().flat_map(|c| {
        [
            format!("{:6}{}", c.code, parameters(c.helmert)),
            format!("{:6}{}", "  +/-", parameters(c.helmert_sigma)),
        ]
    });
    section(
        out,
        "Helmert parameters from each free solution to the frame",
        &parameter_legend(),
        rows,
    )
}

fn stacked_dailies(diagnostics: &Diagnostics, out: &mut impl Write) -> io::Result<()> {
    let stacked = diagnostics
        .centres
        .iter()
        .filter_map(|centre| Some((centre.code, centre.dailies.as_ref()?)));
    let rows = stacked.flat_map(|(code, dailies)| {
        let days: String = (0..7)
            .map(|day| {
                if dailies.days.contains(&day) {
                    char::from(b'0' + day)
                } else {
                    '-'
                }
            })
            .collect();
        let dropped = dailies.dropped.iter().map(|bad| {
            format!(
                "       day {} of {} dropped: {}",
                bad.day, bad.station, bad.offset_mm
            )
        });
        std::iter::once(format!(
            "{code:7}{days}{}",
            components(dailies.repeatability_mm)
        ))
        .chain(dropped)
    });
    section(
        out,
        "Centres stacked from daily files, with their repeatability in mm",
        "       Days      North    East      Up",
        rows,
    )
}

fn outliers(diagnostics: &Diagnostics, out: &mut impl Write) -> io::Result<()> {
    for (title, outliers) in [
        ("Rejected solutions, in mm", &diagnostics.rejected),
        ("Large offsets, in mm", &diagnostics.large_offsets),
    ] {
        let rows = outliers.iter().map(|o| {
            format!(
                "{:5}{:8}{}  {}",
                o.centre,
                o.station,
                components(Some(o.offset_mm)),
                o.explanation
            )
        });
        section(out, title, "     Station    North    East      Up", rows)?;
    }
    let disputed = diagnostics
        .stations
        .iter()
        .filter(|station| station.check == Check::Disputed)
        .map(|station| {
            let sides = station.solutions.iter().map(|s| {
                format!(
                    "{}{} {}",
                    s.centre,
                    if s.rejected { " (rejected)" } else { "" },
                    s.residual_mm
                )
            });
            let verdict = station
                .likely_culprit
                .map_or("the frame does not say which is wrong".into(), |centre| {
                    format!("by the frame, {centre} is the likelier culprit")
                });
            format!(
                "{}: {}; {verdict}",
                station.station,
                Vec::from_iter(sides).join("; ")
            )
        });
    section(out, "Disputed stations", "", disputed)
}

fn frame(diagnostics: &Diagnostics, out: &mut impl Write) -> io::Result<()> {
    let fit = &diagnostics.to_frame;
    let rows = [
        format!("{:6}{}", "", parameters(fit.helmert)),
        format!("{:6}{}", "  +/-", parameters(fit.sigma)),
    ];
    let title = format!(
        "The combination to the frame, on {} of its {} stations in the frame",
        fit.used, fit.in_frame
    );
    section(out, &title, &parameter_legend(), rows.into_iter())?;
    let rows = diagnostics.stations.iter().filter_map(|station| {
        let frame = station.frame.as_ref()?;
        Some(format!(
            "{:8}{}  {}",
            station.station,
            components(Some(frame.residual_mm)),
            if frame.reference { "" } else { "not used" }
        ))
    });
    let rms = format!("{:8}{}", "RMS", components(Some(fit.rms_mm)));
    section(
        out,
        "Reference stations: ours minus the frame's, in mm",
        "Station    North    East      Up",
        rows.chain([rms]),
    )
}
