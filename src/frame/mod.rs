//! Where a reference station is at an epoch.

mod bad_entries;
mod bernese;
mod coordinates;
mod digest;
mod discontinuities;
mod field;
mod load;
mod misfit;
mod monument;
mod motion;
mod post_seismic;
mod settings;
mod solution;
mod table;
mod term;
mod velocities;
mod warning;
mod window;

#[cfg(test)]
mod tests;

pub use crate::sinex::Error;
pub use bernese::ASSUMED_FLAG;
pub use coordinates::{Coordinates, read_coordinates};
pub use field::{Assumed, Assumption, Measured, VelocityField};
pub use monument::{Monument, Reference, Segment};
pub use motion::Discontinuity;
pub use post_seismic::count_post_seismic_terms;
pub use settings::Settings;
pub use table::ASSUMED_MARK;
pub use term::{Decay, Term};
pub use warning::{Concern, Warning};

use crate::geodesy::{
    Domes, Epoch, KnownAs, MonumentName, Plate, Reach, Realisation, StationCode, StationName, Xyz,
};
use crate::sinex::Site;

/// A datum's name for a frame that has none. It claims only the ellipsoid.
const UNNAMED_DATUM: &str = "GRS80";

#[derive(Clone, Debug, Default)]
pub struct Frame {
    /// Its own, or else its file's.
    pub name: String,
    has_own_name: bool,
    pub itrf: Option<Realisation>,
    pub not_reference: Vec<StationName>,
    /// What the stations move with that have no velocity here.
    pub plate: Option<Plate>,
    /// False for a day's or a week's solution that serves as a frame.
    pub is_long_term: bool,
    /// Whether its file says so.
    pub is_simulated: bool,
    /// In the order of their codes.
    monuments: Vec<Monument>,
    /// It may have stations for which there are no coordinates.
    list: discontinuities::List,
    warnings: Vec<Warning>,
}

impl Frame {
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    pub fn monuments(&self) -> &[Monument] {
        &self.monuments
    }

    /// Its name where a datum's is wanted, which a file's is not.
    pub fn datum_name(&self) -> &str {
        if self.has_own_name {
            &self.name
        } else {
            UNNAMED_DATUM
        }
    }

    /// The solution number under which a reader will find a station's segment at `epoch`.
    /// `found` is the station's monument in the frame, and `taken` the numbers of its earlier parts.
    pub fn solution_number(
        &self,
        site: Site,
        found: Option<&Monument>,
        epoch: Epoch,
        taken: &[u32],
    ) -> u32 {
        let (holding, windows) = match found {
            Some(monument) => (monument.segment_number_at(epoch), monument.windows()),
            None => {
                let windows = self.listed_only(site);
                (window::number_at(windows, epoch), windows.to_vec())
            }
        };
        window::solution_number(holding, &windows, epoch, taken)
    }

    /// A list has no DOMES numbers. If the frame has the site, the list's rows are that monument's.
    fn listed_only(&self, site: Site) -> &[window::Window] {
        let is_site = |monument: &Monument| {
            monument.code == site.code && monument.point.is_none_or(|point| point == site.point)
        };
        if self.monuments.iter().any(is_site) {
            &[]
        } else {
            self.list.windows(site)
        }
    }

    fn has_code(&self, code: StationCode) -> bool {
        self.monuments.iter().any(|monument| monument.code == code)
    }

    /// Whether `not-reference` names this station.
    pub fn bars(&self, station: &KnownAs) -> bool {
        self.not_reference.iter().any(|name| name.means(station))
    }

    /// The monument with this DOMES number, or with this code where a number is missing.
    /// Either way it must lie within `within_m`.
    pub fn find(
        &self,
        code: StationCode,
        domes: Option<Domes>,
        position_m: &Xyz,
        within_m: f64,
    ) -> Option<&Monument> {
        let (reach, ours) = (Reach::to_a_frame(within_m), MonumentName { code, domes });
        let is_it = |monument: &&Monument| {
            let theirs = MonumentName {
                code: monument.code,
                domes: monument.domes,
            };
            reach
                .same_monument(ours, theirs, || monument.distance_m(position_m))
                .is_some()
        };
        self.monuments
            .iter()
            .filter(is_it)
            .map(|monument| {
                (
                    (monument.code != code, monument.distance_m(position_m)),
                    monument,
                )
            })
            .min_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)))
            .map(|(_, monument)| monument)
    }
}
