//! How a product differs from what was public before it. The field names are keys of `summary.json`.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::adjust::robust::median;
use crate::geodesy::NeuMm;

const FARTHEST_NAMED: usize = 5;

/// By the stations' labels.
pub type Moves = BTreeMap<String, NeuMm>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Class {
    Network,
    Station,
    Suspect,
    Revision,
}

impl Class {
    pub fn is_large(self) -> bool {
        matches!(self, Self::Network | Self::Station)
    }
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Network => "network",
            Self::Station => "station",
            Self::Suspect => "suspect",
            Self::Revision => "revision",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    pub classes: BTreeSet<Class>,
    pub cause: Cause,
    /// Which inputs or settings changed, in words.
    pub reasons: Vec<String>,
    /// Such as "revision 2" or "week 2297".
    pub compared_with: String,
    /// Whether an operator has let it through.
    pub approved: bool,
    #[serde(flatten)]
    pub extent: Extent,
    /// Those that moved far, unless the whole network did.
    pub far_stations: Vec<String>,
    /// Since it was compared. In later revisions it is what is left of them.
    pub moves_mm: Moves,
}

/// Changes with one `id` are one alert.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cause {
    pub id: String,
    pub source: Source,
    /// What tells it from other causes of its source.
    pub key: String,
}

/// What a product depends on. Where several have changed, the first is taken for the cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Source {
    MethodVersion,
    Frame,
    Settings,
    StationFile,
    Exclusions,
    Inputs,
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::MethodVersion => "method version",
            Self::Frame => "frame",
            Self::Settings => "settings",
            Self::StationFile => "station file",
            Self::Exclusions => "exclusions",
            Self::Inputs => "inputs",
        })
    }
}

/// How far the stations moved.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Extent {
    pub stations: usize,
    pub median_horizontal_mm: f64,
    pub median_vertical_mm: f64,
    /// The farthest first.
    pub farthest: Vec<Moved>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Moved {
    pub station: String,
    pub move_mm: NeuMm,
}

impl Extent {
    pub fn of(moves_mm: &Moves) -> Self {
        let median_mm = |size_mm: fn(&NeuMm) -> f64| {
            let mm = median(moves_mm.values().map(size_mm)).unwrap_or(0.0);
            (mm * 1e3).round() / 1e3
        };
        Self {
            stations: moves_mm.len(),
            median_horizontal_mm: median_mm(|mm| mm.north.hypot(mm.east)),
            median_vertical_mm: median_mm(|mm| mm.up.abs()),
            farthest: Vec::from_iter(by_size(moves_mm).into_iter().take(FARTHEST_NAMED)),
        }
    }
}

/// The farthest first.
pub fn by_size(moves_mm: &Moves) -> Vec<Moved> {
    let mut all = Vec::from_iter(moves_mm.iter().map(|(station, &move_mm)| Moved {
        station: station.clone(),
        move_mm,
    }));
    all.sort_by(|a, b| b.move_mm.length_mm().total_cmp(&a.move_mm.length_mm()));
    all
}

impl Change {
    pub fn is_large(&self) -> bool {
        self.classes.iter().any(|class| class.is_large())
    }

    /// Without each station's move, for the records that stay in memory.
    pub fn in_brief(&self) -> Self {
        Self {
            moves_mm: Moves::new(),
            ..self.clone()
        }
    }

    /// What moved, and how far.
    pub fn in_words(&self) -> String {
        let Extent {
            stations,
            median_horizontal_mm,
            median_vertical_mm,
            farthest,
        } = &self.extent;
        let Some(Moved { station, move_mm }) = farthest.first() else {
            return "Nothing that is published can be compared with it.".into();
        };
        format!(
            "Against {}, the median of {stations} stations moves by {median_horizontal_mm:.1} mm \
             horizontally and {median_vertical_mm:.1} mm in height. {station} moves most: {move_mm}.",
            self.compared_with
        )
    }
}
