//! A frame, or any solution, from SINEX estimates.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::monument::{Monument, Segment, Validity};
use super::warning::BadEntry;
use crate::geodesy::{Epoch, Interval, LongName, Xyz};
use crate::sinex::{Cause, Document, Kind, Parameter, Site};

/// The rows of X, Y, Z and of their velocities.
type Rows<'a> = [Option<&'a Parameter>; 6];

pub(super) fn monuments(document: &Document, bad: &mut Vec<BadEntry>) -> Vec<Monument> {
    let mut rows: BTreeMap<(Site, u32), Rows<'_>> = BTreeMap::new();
    for row in &document.estimates {
        let (site, slot) = match row.kind {
            Kind::Position(site, axis) => (site, axis),
            Kind::Velocity(site, axis) => (site, 3 + axis),
            Kind::Other { .. } => continue,
        };
        if rows.entry((site, row.solution.unwrap_or(1))).or_default()[slot]
            .replace(row)
            .is_some()
        {
            let cause = Cause::Inconsistent(format!("{} is given twice", row.kind));
            bad.push(BadEntry::new(Some(site.code), None, row.line, cause));
        }
    }
    let ids: HashMap<_, _> = document
        .metadata
        .sites
        .iter()
        .map(|id| (id.site, id))
        .collect();
    let spans: HashMap<_, _> = document
        .epochs
        .iter()
        .map(|row| ((row.site, row.solution.unwrap_or(1)), row.span))
        .collect();

    // The middle of a frame's decades of data is no guess at its epoch.
    let file_epoch = document
        .header
        .data
        .middle()
        .filter(|_| !document.is_frame());

    let assumed = HashSet::<_>::from_iter(&document.assumed_velocities);
    let mut monuments: BTreeMap<Site, Monument> = BTreeMap::new();
    for (&(site, number), rows) in &rows {
        let monument = monuments.entry(site).or_insert_with(|| {
            let id = ids.get(&site);
            Monument {
                long_name: id.and_then(|id| LongName::mentioned_in(&id.description, site.code)),
                point: Some(site.point),
                ..Monument::new(site.code, id.and_then(|id| id.domes), Validity::DataSpans)
            }
        });
        let span = spans.get(&(site, number)).copied().unwrap_or_default();
        let found = segment(rows, number, span, file_epoch).map_err(|what| {
            Cause::Inconsistent(format!("{}, solution {number}, {what}", site.code))
        });
        match found.and_then(|segment| segment.checked(site.code)) {
            Ok(segment) => monument
                .segments
                .push(segment.with_velocity_assumed(assumed.contains(&(site, number)))),
            Err(cause) => {
                let line = rows.iter().flatten().next().map_or(0, |row| row.line);
                bad.push(BadEntry::new(Some(site.code), None, line, cause));
            }
        }
    }
    monuments.into_values().collect()
}

fn segment(
    rows: &Rows<'_>,
    number: u32,
    span: Interval,
    file_epoch: Option<Epoch>,
) -> Result<Segment, &'static str> {
    let (position_m, sigma_m) = vector(&rows[..3]).ok_or("lacks a coordinate")?;
    let velocity = vector(&rows[3..]);
    if velocity.is_none() && rows[3..].iter().any(Option::is_some) {
        return Err("lacks a component of its velocity");
    }
    let [x, y, z] = [0, 1, 2].map(|axis| rows[axis].and_then(|row| row.epoch));
    if velocity.is_some() && (x != y || x != z) {
        return Err("has coordinates of different epochs");
    }
    Ok(Segment {
        number,
        epoch: x.or(file_epoch).ok_or("has no epoch")?,
        position_m,
        sigma_m,
        velocity_m_per_y: velocity.map(|(value, _)| value),
        velocity_sigma_m_per_y: velocity.unwrap_or_default().1,
        span,
        assumed_m_per_y: None,
        indices: rows.iter().flatten().map(|row| row.index).collect(),
    })
}

/// The values and their standard deviations.
fn vector(rows: &[Option<&Parameter>]) -> Option<(Xyz, Xyz)> {
    let (x, y, z) = (rows[0]?, rows[1]?, rows[2]?);
    Some((
        Xyz::new(x.value, y.value, z.value),
        Xyz::new(x.sigma, y.sigma, z.sigma),
    ))
}
