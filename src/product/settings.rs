//! The settings that decide how a product is made, with or without the daemon.

use std::num::NonZeroUsize;

use super::About;
use crate::geodesy::{CentreCode, GpsWeek, Plate};
use crate::select::{Exclusion, Names};
use crate::sinex::Limits;
use crate::{combine, frame};

const DEFAULT_AGENCY: &str = "CMB";

/// All paths are absolute.
#[derive(Clone, Debug, PartialEq)]
pub struct Processing {
    pub agency: CentreCode,
    pub about: About,
    pub combination: combine::Settings,
    pub exclusions: Vec<Exclusion>,
    /// A path or URL with `{week}`.
    pub exclusion_list: Option<String>,
    pub names: Names,
    pub plate: Option<Plate>,
    /// In the order of their first weeks. Their files may be URLs.
    pub frames: Vec<frame::Settings>,
    /// A path or URL.
    pub station_file: Option<String>,
    pub limits: Limits,
    pub threads: Option<NonZeroUsize>,
}

impl Default for Processing {
    fn default() -> Self {
        Self {
            agency: DEFAULT_AGENCY.parse().expect("the default is a valid code"),
            about: About::default(),
            combination: combine::Settings::default(),
            exclusions: Vec::new(),
            exclusion_list: None,
            names: Names::default(),
            plate: None,
            frames: Vec::new(),
            station_file: None,
            limits: Limits::default(),
            threads: None,
        }
    }
}

impl Processing {
    /// The index in `frames` of the last one whose first week has come.
    pub fn frame_index(&self, week: GpsWeek) -> Option<usize> {
        self.frames
            .iter()
            .rposition(|frame| frame.from_week.is_none_or(|first| first <= week))
    }

    /// Sizes rayon's global pool. Only the first call in a process has an effect.
    pub fn limit_threads(&self) {
        if let Some(threads) = self.threads {
            let _ = rayon::ThreadPoolBuilder::new()
                .num_threads(threads.get())
                .build_global();
        }
    }
}
