//! A centre whose solution of a station is rejected week after week.

use serde::{Deserialize, Serialize};

use super::rows::{Residual, StationRow};
use super::series::Dated;
use super::sighting::{are_alike, size_mm};
use crate::geodesy::{CentreCode, GpsWeek};
use crate::series::{Neu, medians};

/// So many weeks in a row are no chance. So many without a rejection end it.
const WEEKS: usize = 3;
/// `three-step` rejects the noise of a sound centre too, but that is not so far off for weeks. In
/// the measure of [`size_mm`], it is 10 mm in height.
const LEAST_MM: f64 = 4.0;

/// One centre's last rejections at a station, which came in a row and go the same way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rejections {
    pub centre: CentreCode,
    /// Never empty.
    pub weeks: Vec<GpsWeek>,
    /// From the combination.
    pub offset_mm: Neu,
}

impl Rejections {
    pub fn is_persistent(&self) -> bool {
        self.weeks.len() >= WEEKS && size_mm(self.offset_mm) >= LEAST_MM
    }
}

/// Of the centres that were rejected in one of the station's last weeks, and are not back.
pub fn of_station(recent: &[Dated<StationRow>]) -> Vec<Rejections> {
    let last_weeks = recent.iter().rev().take(WEEKS);
    let residuals = last_weeks.flat_map(|dated| &dated.row.centres);
    let mut centres = Vec::from_iter(residuals.filter(|one| one.rejected).map(|one| one.centre));
    centres.sort();
    centres.dedup();
    let of_centre = |centre| of_centre(centre, recent);
    centres.into_iter().filter_map(of_centre).collect()
}

fn of_centre(centre: CentreCode, recent: &[Dated<StationRow>]) -> Option<Rejections> {
    let own = recent.iter().filter_map(|dated| {
        let residual = dated.row.centres.iter().find(|one| one.centre == centre)?;
        Some((dated.week, residual))
    });
    let own: Vec<(GpsWeek, &Residual)> = own.collect();
    let last = own.iter().rposition(|(_, residual)| residual.rejected)?;
    let is_alike = |one: &Residual| one.rejected && are_alike(one.mm, own[last].1.mm);
    let before = own[..last].iter().rposition(|(_, one)| !is_alike(one));
    let run = &own[before.map_or(0, |before| before + 1)..=last];

    let offset_mm = medians(&Vec::from_iter(run.iter().map(|(_, one)| one.mm)));
    let is_back = size_mm(own[own.len() - 1].1.mm) < size_mm(offset_mm) / 3.0;
    (!is_back).then(|| Rejections {
        centre,
        weeks: run.iter().map(|(week, _)| *week).collect(),
        offset_mm,
    })
}
