//! A frame, or any solution, from SINEX estimates.

use std::collections::{BTreeMap, HashMap};

use super::monument::{Monument, Segment, Validity};
use crate::geodesy::{LongName, Xyz};
use crate::sinex::{Cause, Document, Fault, Kind, Parameter, Site};

/// The rows of X, Y, Z and of their velocities.
type Rows<'a> = [Option<&'a Parameter>; 6];

pub(super) fn monuments(document: &Document) -> Result<Vec<Monument>, Fault> {
    let mut rows: BTreeMap<(Site, u32), Rows<'_>> = BTreeMap::new();
    for row in &document.estimates {
        let (site, slot) = match row.kind {
            Kind::Position(site, axis) => (site, axis),
            Kind::Velocity(site, axis) => (site, 3 + axis),
            Kind::Other { .. } => continue,
        };
        if rows.entry((site, row.solution.unwrap_or(1))).or_default()[slot].replace(row).is_some() {
            return Err(Cause::Inconsistent(format!("{} is given twice", row.kind)).at(row.line));
        }
    }
    let ids: HashMap<_, _> = document.metadata.sites.iter().map(|id| (id.site, id)).collect();
    let spans: HashMap<_, _> = document
        .epochs
        .iter()
        .map(|row| ((row.site, row.solution.unwrap_or(1)), row.span))
        .collect();

    let mut monuments: BTreeMap<Site, Monument> = BTreeMap::new();
    for (&(site, number), rows) in &rows {
        let Some(first) = rows.iter().flatten().next() else { continue };
        let wrong = |what| {
            Cause::Inconsistent(format!("{}, solution {number}, {what}", site.code)).at(first.line)
        };
        let (position_m, sigma_m) =
            vector(&rows[..3]).ok_or_else(|| wrong("lacks a coordinate"))?;
        let velocity = vector(&rows[3..]);
        if velocity.is_none() && rows[3..].iter().any(Option::is_some) {
            return Err(wrong("lacks a component of its velocity"));
        }
        let segment = Segment {
            number,
            epoch: first
                .epoch
                .or(document.header.data.middle())
                .ok_or_else(|| wrong("has no epoch"))?,
            position_m,
            sigma_m,
            velocity_m_per_y: velocity.map(|(value, _)| value),
            velocity_sigma_m_per_y: velocity.unwrap_or_default().1,
            span: spans.get(&(site, number)).copied().unwrap_or_default(),
        };
        let monument = monuments.entry(site).or_insert_with(|| Monument {
            code: site.code,
            domes: ids.get(&site).and_then(|id| id.domes),
            long_name: ids
                .get(&site)
                .and_then(|id| LongName::mentioned_in(&id.description, site.code)),
            point: Some(site.point),
            segments: Vec::new(),
            validity: Validity::DataSpans,
            post_seismic: Vec::new(),
        });
        monument.segments.push(segment.checked(site.code).map_err(|cause| cause.at(first.line))?);
    }
    Ok(monuments.into_values().collect())
}

/// The values and their standard deviations.
fn vector(rows: &[Option<&Parameter>]) -> Option<(Xyz, Xyz)> {
    let (x, y, z) = (rows[0]?, rows[1]?, rows[2]?);
    Some((Xyz::new(x.value, y.value, z.value), Xyz::new(x.sigma, y.sigma, z.sigma)))
}
