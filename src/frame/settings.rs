//! One `[[frame]]` table of the settings.

use serde::{Deserialize, Serialize};

use crate::geodesy::{FrameName, GpsWeek, Plate, StationName};

/// Each file is a path or a URL. Whoever fetches a URL hands on a copy with the local path.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    pub name: String,
    /// Without it the frame applies from the start.
    pub from_week: Option<GpsWeek>,
    pub coordinates: String,
    /// The Bernese VEL file that goes with a CRD file.
    pub velocities: Option<String>,
    pub discontinuities: Option<String>,
    pub psd: Option<String>,
    /// The ITRF version, where neither the name nor the file tells it.
    pub itrf: Option<FrameName>,
    /// Stations that are combined but never used for alignment.
    #[serde(default)]
    pub not_reference: Vec<StationName>,
    /// From the `plate` setting, which holds for all frames.
    #[serde(skip)]
    pub plate: Option<Plate>,
}

impl Settings {
    /// Every path or URL, for resolving in place.
    pub fn files_mut(&mut self) -> impl Iterator<Item = &mut String> {
        let optional = [
            &mut self.velocities,
            &mut self.discontinuities,
            &mut self.psd,
        ];
        std::iter::once(&mut self.coordinates).chain(optional.into_iter().flatten())
    }
}
