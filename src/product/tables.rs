//! Positions as CSV and in Bernese form. All text in them is codes, so a spreadsheet finds no formula.

use std::io::{self, Write};

use super::{Summary, bernese};
use crate::combine::diagnostics::{Diagnostics, StationReport};
use crate::geodesy::{Domes, Geodetic, LongName, Realisation, Xyz, has_etrs89};

const COLUMNS: &str = "station,domes,x_m,y_m,z_m,sigma_north_mm,sigma_east_mm,sigma_up_mm,\
                       latitude_deg,longitude_deg,height_m,centres,check,reference,frame,epoch,long_name";

pub(super) fn has_any_etrs89(diagnostics: &Diagnostics) -> bool {
    let mut stations = diagnostics.stations.iter();
    stations.any(|station| has_etrs89(&station.xyz_m.into()))
}

/// A table in ETRS89 has only the stations that it covers.
pub(super) fn coordinates(
    summary: &Summary,
    transformation: Option<(Realisation, Realisation)>,
    out: &mut impl Write,
) -> io::Result<()> {
    let frame = transformation.map_or_else(|| plain(&summary.frame), |(_, target)| target.into());
    let epoch = summary.epoch.to_string();
    writeln!(out, "{COLUMNS}")?;
    for station in &summary.diagnostics.stations {
        let ours_m = Xyz::from(station.xyz_m);
        if transformation.is_some() && !has_etrs89(&ours_m) {
            continue;
        }
        let position_m = transformation.map_or(ours_m, |(from, to)| {
            from.transform_m(to, &ours_m, summary.epoch)
        });
        let Geodetic {
            latitude_deg,
            longitude_deg,
            height_m,
        } = Geodetic::from_xyz(&position_m);
        let ([x, y, z], [north, east, up]): ([f64; 3], _) =
            (position_m.into(), station.sigma_mm.to_array());
        writeln!(
            out,
            "{},{},{x:.6},{y:.6},{z:.6},{north:.3},{east:.3},{up:.3},{latitude_deg:.10},{longitude_deg:.10},{height_m:.5},{},{},{},{frame},{epoch},{}",
            station.station,
            station.domes.as_ref().map_or("", Domes::as_str),
            station
                .solutions
                .iter()
                .filter(|solution| !solution.rejected)
                .count(),
            station.check.as_str(),
            station.frame.as_ref().is_some_and(|frame| frame.reference),
            station.long_name.as_ref().map_or("", LongName::as_str),
        )?;
    }
    Ok(())
}

/// A frame's name is the one free text here.
pub fn plain(name: &str) -> String {
    let kept = name
        .trim_start_matches(|c: char| !c.is_ascii_alphanumeric())
        .chars();
    kept.map(|c| {
        if c.is_ascii_alphanumeric() || ".-".contains(c) {
            c
        } else {
            '_'
        }
    })
    .collect()
}

/// A CRD file has one row for each name, so after a break within the week it has the later position.
pub(super) fn bernese(summary: &Summary, datum: &str, out: &mut impl Write) -> io::Result<()> {
    let kind = if summary.simulated {
        "Simulated combination"
    } else {
        "Combination"
    };
    let title = format!(
        "{kind} {} of {}, revision {}",
        summary.agency,
        summary.subject(),
        summary.revision
    );
    let parts = summary
        .diagnostics
        .stations
        .chunk_by(|a, b| monument_label(a) == monument_label(b));
    let stations = Vec::from_iter(parts.filter_map(<[_]>::last));
    let rows = stations.iter().map(|station| bernese::Row {
        name: bernese_name(station, &stations),
        values: station.xyz_m,
        flag: bernese::Flag {
            is_reference: station.frame.as_ref().is_some_and(|frame| frame.reference),
            ..Default::default()
        },
    });
    let heading = bernese::Heading {
        title: &title,
        created: summary.created,
        datum: &plain(datum),
        epoch: Some(summary.epoch),
    };
    bernese::write(out, heading, &Vec::from_iter(rows))
}

/// The label without the part that a break in the week adds.
fn monument_label(station: &StationReport) -> &str {
    let label = station.station.as_str();
    match station.part {
        1 => label,
        part => label.strip_suffix(&format!("_{part}")).unwrap_or(label),
    }
}

/// The code and the DOMES number, or where that is not unique the label in the code's place.
fn bernese_name(station: &StationReport, all: &[&StationReport]) -> String {
    const WIDTH: usize = 16;
    let label = monument_label(station);
    let Some(domes) = station.domes else {
        return label.into();
    };
    let twins = all
        .iter()
        .filter(|other| (other.code, other.domes) == (station.code, station.domes));
    let first = if twins.count() > 1 {
        label
    } else {
        station.code.as_str()
    };
    Some(format!("{first:4} {domes}"))
        .filter(|name| name.len() <= WIDTH)
        .unwrap_or(label.into())
}
