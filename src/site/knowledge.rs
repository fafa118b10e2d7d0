//! What the stations' fits and pages take from outside the weeks' summaries.

use std::sync::Arc;

use serde::Serialize;

use super::files;
use super::identity::Identity;
use crate::breaks::BreakSetting;
use crate::geodesy::{Domes, KnownAs, StationCode, Xyz};
use crate::product::multi_year::Summary;
use crate::series::{Break, PostSeismicTerm, watch};

/// Farther from a station than this, a frame's monument of its name is another one.
const SAME_PLACE_M: f64 = 1000.0;

#[derive(Clone, Debug, Default)]
pub struct Knowledge {
    /// The operator's `[[break]]` tables.
    pub breaks: Vec<BreakSetting>,
    /// Of the frame that the series are in. `None` while it cannot be read.
    pub frame: Option<Vec<FrameStation>>,
    /// The latest release.
    pub multi_year: Option<Arc<Summary>>,
    pub limits: watch::Limits,
}

#[derive(Clone, Debug)]
pub struct FrameStation {
    pub code: StationCode,
    pub domes: Option<Domes>,
    pub position_m: Xyz,
    pub breaks: Vec<Break>,
    pub post_seismic: Vec<PostSeismicTerm>,
}

/// The part that concerns one station.
#[derive(Default, Serialize)]
pub(super) struct StationKnowledge {
    pub operator_breaks: Vec<Break>,
    pub frame_breaks: Vec<Break>,
    pub post_seismic: Vec<PostSeismicTerm>,
}

impl Knowledge {
    /// `page` is named after the station's first code, which a setting may still use.
    pub(super) fn of(&self, page: &str, identity: &Identity, xyz_m: [f64; 3]) -> StationKnowledge {
        let known_as = KnownAs {
            codes: page.parse().into_iter().chain([identity.code]).collect(),
            long_names: identity.long_name.into_iter().collect(),
            ..KnownAs::default()
        };
        let settings = self
            .breaks
            .iter()
            .filter(|setting| setting.station.means(&known_as));
        let namesakes = self
            .frame
            .iter()
            .flatten()
            .filter(|station| station.is(identity, xyz_m));
        let in_frame = namesakes.min_by_key(|station| station.code != identity.code);
        StationKnowledge {
            operator_breaks: settings.map(Break::from).collect(),
            frame_breaks: in_frame
                .map(|station| station.breaks.clone())
                .unwrap_or_default(),
            post_seismic: in_frame
                .map(|station| station.post_seismic.clone())
                .unwrap_or_default(),
        }
    }
}

impl FrameStation {
    fn is(&self, identity: &Identity, xyz_m: [f64; 3]) -> bool {
        let is_named = match self.domes.zip(identity.domes) {
            Some((theirs, ours)) => theirs == ours,
            None => self.code == identity.code,
        };
        is_named && (self.position_m - Xyz::from(xyz_m)).norm() <= SAME_PLACE_M
    }
}

impl StationKnowledge {
    pub fn checksum(&self) -> u32 {
        files::checksum(&serde_json::to_vec(self).unwrap_or_default())
    }
}
