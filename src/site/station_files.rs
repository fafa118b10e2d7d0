//! Each station's page, the scripts that it plots, and its CSV file.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::copy;
use super::error::{self, Error};
use super::layout::Site;
use super::show::Number;
use super::state::DrawnStation;
use super::{pages, spreadsheet};
use crate::geodesy::{MM_PER_M, Xyz, local_axes};
use crate::stations::rows::StationRow;
use crate::stations::series::{Dated, Rows};
use crate::stations::{Days, Monument, Name, Station};
use crate::system::derived;

const CSV_HEADER: &str = "week,epoch,x_m,y_m,z_m,north_mm,east_mm,up_mm,sigma_north_mm,\
    sigma_east_mm,sigma_up_mm,frame,published_frame,centres,check,antenna\n";

pub fn draw(site: Site, drawn: &mut BTreeMap<Name, DrawnStation>) -> Result<(), Error> {
    if !site.stations.is_whole() {
        return Ok(());
    }
    let stations = BTreeMap::from_iter(site.stations.all());
    let mut outcomes = Vec::new();
    for (name, _) in drawn.extract_if(.., |name, _| !stations.contains_key(name)) {
        let files =
            ["html", "js", "official.js", "csv"].map(|ending| site.dir.join(name.address(ending)));
        outcomes.extend(files.map(|path| Ok(derived::remove(&path)?)));
    }
    for &name in stations.keys() {
        drawn.entry(name.clone()).or_default();
    }

    let series = drawn
        .par_iter_mut()
        .map(|(name, drawn)| write_series(site, name, stations[name], drawn));
    outcomes.par_extend(series);

    let with_checksum = |(name, drawn)| (name, page_checksum(site, name), drawn);
    let is_stale = |(name, shown, drawn): &(&Name, Option<u32>, &mut DrawnStation)| {
        drawn.page != *shown || shown.is_some() != site.has(&name.page())
    };
    let stale: Vec<_> = drawn
        .par_iter_mut()
        .map(with_checksum)
        .filter(is_stale)
        .collect();
    if !stale.is_empty() {
        let days = site.stations.days(site.published);
        outcomes.par_extend(
            stale.into_par_iter().map(|(name, shown, drawn)| {
                write_page(site, name, days).map(|()| drawn.page = shown)
            }),
        );
    }
    error::first_of(outcomes)
}

/// `None` for a station that only the official solution has, which gets no page.
fn page_checksum(site: Site, name: &Name) -> Option<u32> {
    let Monument {
        station, events, ..
    } = site.stations.monument(name)?;
    Some(derived::checksum_of(&(
        station,
        events,
        site.release(),
        site.stations.days_stamp(),
    )))
}

fn write_page(site: Site, name: &Name, days: &Days) -> Result<(), Error> {
    match site.stations.monument(name) {
        Some(monument) => pages::station::write(site, monument, days),
        None => Ok(derived::remove(&site.dir.join(name.page()))?),
    }
}

fn write_series(
    site: Site,
    name: &Name,
    station: &Station,
    drawn: &mut DrawnStation,
) -> Result<(), Error> {
    let (files, target) = (site.stations.files(name), |ending| {
        site.dir.join(name.address(ending))
    });
    let texts = |mut rows: Rows<StationRow>, are_first: bool| {
        if let Some(first) = rows.first().filter(|_| are_first) {
            drawn.origin_m = first.row.xyz_m;
        }
        for dated in &mut rows {
            dated.row.stated = None;
        }
        let header = if are_first { CSV_HEADER } else { "" };
        let lines = csv_lines(&rows, drawn.origin_m.into(), &site.series_frame());
        [copy::script("ours", &rows), [header, &lines].concat()]
    };
    drawn.ours.update(
        (&station.ours, &files.ours),
        [target("js"), target("csv")],
        texts,
    )?;
    drawn.official.update(
        (&station.official, &files.official),
        [target("official.js")],
        |rows, _| [copy::script("official", &rows)],
    )
}

fn csv_lines(rows: &Rows<StationRow>, origin_m: Xyz, frame: &str) -> String {
    let axes = local_axes(&origin_m);
    let line = |Dated { week, row }: &Dated<StationRow>| {
        let offset_mm = axes * (Xyz::from(row.xyz_m) - origin_m) * MM_PER_M;
        let mut fields = vec![week.0.to_string(), row.epoch.to_string()];
        fields.extend(row.xyz_m.map(|m| m.fixed(5)));
        fields.extend(offset_mm.iter().chain(&row.sigma_mm).map(|mm| mm.fixed(2)));
        fields.extend([
            spreadsheet::text(if row.common { frame } else { &row.frame }),
            spreadsheet::text(&row.frame),
            row.kept().count().to_string(),
            row.check.as_str().to_owned(),
            spreadsheet::text(row.antenna.as_deref().unwrap_or_default()),
        ]);
        spreadsheet::line(&fields)
    };
    rows.iter().map(line).collect()
}
