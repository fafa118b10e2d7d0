//! What a product's SINEX file states of each station's equipment. The summary lacks the serial
//! numbers and the times, and the stack goes by this file too.

use std::collections::HashMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::combine::diagnostics::StationReport;
use crate::geodesy::{Epoch, Interval, MM_PER_M, StationCode};
use crate::product::{self, Summary};
use crate::sinex::{self, Antenna, Eccentricity, Limits, Metadata, Point, SiteRecord, Text};

/// The fields are those of a [`crate::breaks::Statement`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stated {
    pub frame: String,
    pub number: Option<u32>,
    pub antenna: Option<Antenna>,
    pub eccentricity: Option<Eccentricity>,
    /// Only if it was within the span.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub equipped: Option<Epoch>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_part: bool,
}

/// What the file says of each of the summary's stations, with its point code. If the file cannot be
/// read, what the summary says stands in for it.
pub fn read(web_dir: &Path, summary: &Summary) -> Vec<(Point, Stated)> {
    let id = summary.product();
    let path = web_dir
        .join(id.folder())
        .join(product::sinex_name(summary.agency, id));
    let metadata = read_metadata(&path).unwrap_or_else(|fault| {
        tracing::warn!(
            "cannot read the serial numbers in {}: {fault}",
            path.display()
        );
        Metadata::default()
    });
    let data = Interval::between(id.span.start(), id.span.end());
    let antennas = SiteRecord::latest(&metadata.antennas, data);
    let eccentricities = SiteRecord::latest(&metadata.eccentricities, data);
    let mut sites: HashMap<StationCode, Vec<sinex::Site>> = HashMap::new();
    for id in &metadata.sites {
        sites.entry(id.site.code).or_default().push(id.site);
    }

    let frame = summary.stated_frame();
    let of_station = |station: &StationReport| {
        let mut stated = by_summary(station, &frame);
        let namesakes = sites.get(&station.code).map_or(&[][..], Vec::as_slice);
        // A label has the point code if monuments share a code.
        let point = station.station.split('_').nth(1);
        let labelled = namesakes
            .iter()
            .find(|site| Some(&*site.point.to_string()) == point);
        let Some(site) = labelled.or(namesakes.first()) else {
            return (Point::A, stated);
        };
        let (antenna, eccentricity) = (antennas.get(site), eccentricities.get(site));
        stated.antenna = antenna.map(|record| record.value.clone());
        stated.eccentricity = eccentricity.map(|record| record.value);
        stated.equipped = Option::max(
            antenna.and_then(|record| record.span.start),
            eccentricity.and_then(|record| record.span.start),
        )
        .filter(|time| *time > id.span.start());
        (site.point, stated)
    };
    summary
        .diagnostics
        .stations
        .iter()
        .map(of_station)
        .collect()
}

fn read_metadata(path: &Path) -> Result<Metadata, sinex::Fault> {
    let mut text = Text::open(path, &Limits::default()).map_err(|error| error.fault)?;
    Ok(sinex::read_sites(&mut text)?.metadata)
}

fn by_summary(station: &StationReport, frame: &str) -> Stated {
    let equipment = &station.equipment;
    Stated {
        frame: frame.to_owned(),
        number: station.solution_number,
        antenna: equipment.antenna.clone().map(|model| Antenna {
            model,
            radome: equipment.radome.clone().unwrap_or_default(),
            serial: String::new(),
        }),
        eccentricity: equipment.eccentricity_mm.map(|mm| {
            Eccentricity::UpNorthEastM([mm.up, mm.north, mm.east].map(|mm| mm / MM_PER_M))
        }),
        equipped: None,
        is_part: station.part > 1,
    }
}
