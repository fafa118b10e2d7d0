//! What a combination reports. Both methods fill the same types, and the field names are the keys
//! of `summary.json`.

use serde::{Deserialize, Serialize};

use crate::geodesy::{CentreCode, Domes, Helmert, Interval, LongName, NeuMm, StationCode};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Diagnostics {
    pub statistics: Statistics,
    pub to_frame: FrameFit,
    pub centres: Vec<CentreReport>,
    /// Solutions that the outlier test removed.
    pub rejected: Vec<Outlier>,
    /// Solutions beyond the fixed yardstick, whether rejected or not.
    pub large_offsets: Vec<Outlier>,
    /// Solutions removed before combining, by an operator's exclusion or a metadata check.
    pub excluded: Vec<Excluded>,
    pub metadata_mismatches: Vec<MetadataMismatch>,
    /// Decisions and cautions about the week as a whole, such as which stations were taken as one.
    pub notes: Vec<String>,
    /// A stable name for each of the notes. A summary from before this key has none.
    #[serde(default)]
    pub note_kinds: Vec<String>,
    /// Those of the notes that the operators have to hear of.
    #[serde(default)]
    pub warnings: Vec<Warning>,
    /// In the order of their labels.
    pub stations: Vec<StationReport>,
}

impl Diagnostics {
    pub fn add_note(&mut self, kind: &str, note: &impl ToString) {
        self.notes.push(note.to_string());
        self.note_kinds.push(kind.into());
    }

    /// Whether a check has marked the product as suspect.
    pub fn is_suspect(&self) -> bool {
        self.warnings.iter().any(|warning| warning.suspect)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Warning {
    pub kind: WarningKind,
    /// The kind of its note.
    pub note_kind: String,
    /// Whether it marks the week as suspect.
    pub suspect: bool,
    pub centre: Option<CentreCode>,
    pub stations: Vec<String>,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum WarningKind {
    /// A centre's file misstates its constraints or errors, or disagrees with the others.
    FileDistrusted,
    /// The product failed a check, and no file could be blamed.
    Unconfirmed,
    /// The tie to the frame is poor, or the frame itself is in doubt.
    WeakDatum,
    /// A station is not published, since its centres differ grossly and none can be preferred.
    StationWithheld,
    /// Centres disagree with the station file or with each other on what is installed.
    Equipment,
    /// Some centres' files are reprocessed, and the others' are not.
    MixedProcessing,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Statistics {
    /// One for each station of each centre, rejected ones included.
    pub station_solutions: usize,
    pub observations: u64,
    pub unknowns: u64,
    /// The paper's eq. 6 for `three-step`.
    pub variance_factor: f64,
    /// `None` where no station has two solutions.
    pub scatter_factor: Option<f64>,
    pub passes: usize,
    /// Groups of centres with no chain of common stations between them.
    pub networks: usize,
}

/// A seven-parameter fit from a solution to the frame.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FrameFit {
    pub helmert: Helmert,
    pub sigma: Helmert,
    /// In the order of [`Helmert::LABELS`].
    pub correlation: [[f64; 7]; 7],
    /// Stations that the frame has.
    pub in_frame: usize,
    /// Those of them that stayed in the fit.
    pub used: usize,
    pub rms_mm: NeuMm,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CentreReport {
    pub code: CentreCode,
    pub stations: usize,
    pub reference_stations: usize,
    /// From the centre's free solution to the product's frame.
    pub helmert: Helmert,
    pub helmert_sigma: Helmert,
    /// What its free normal matrix was multiplied by.
    pub scale_factor: f64,
    /// Its weight for a typical station, where the mean over the centres is 1.
    pub weight: f64,
    /// Of its kept solutions against the combination; `None` if it shares no station.
    pub rms_mm: Option<NeuMm>,
    pub rejected: usize,
    pub large_offsets: usize,
    /// Present if the solution was stacked from daily files.
    pub dailies: Option<DailyReport>,
    /// Repairs and quirks met in its files.
    pub notes: Vec<String>,
    #[serde(default)]
    pub note_kinds: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DailyReport {
    /// 0 is Sunday.
    pub days: Vec<u8>,
    pub repeatability_mm: Option<NeuMm>,
    pub dropped: Vec<DroppedDay>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DroppedDay {
    pub station: String,
    pub day: u8,
    pub offset_mm: NeuMm,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outlier {
    pub centre: CentreCode,
    /// A [`StationReport::station`].
    pub station: String,
    pub offset_mm: NeuMm,
    /// From the combination once the centre's whole solution is fitted to it, as a large offset is
    /// measured. `None` in a summary from before this key.
    #[serde(default)]
    pub fitted_offset_mm: Option<NeuMm>,
    /// Such as "BKG is 23 mm above the other three centres at WTZR".
    pub explanation: String,
}

impl Outlier {
    /// By the measure that rejections and large offsets have in common.
    pub fn comparable_mm(&self) -> NeuMm {
        self.fitted_offset_mm.unwrap_or(self.offset_mm)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Excluded {
    pub centre: CentreCode,
    /// `None` for the whole centre.
    pub station: Option<String>,
    pub reason: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MetadataMismatch {
    pub centre: CentreCode,
    pub station: String,
    /// `receiver`, `antenna`, `radome` or `eccentricity`.
    pub item: String,
    pub found: String,
    pub expected: String,
    /// Where `expected` comes from: the station file, or other centres.
    pub according_to: String,
}

impl MetadataMismatch {
    pub const STATION_FILE: &str = "the station file";

    pub fn is_against_station_file(&self) -> bool {
        self.according_to.contains(Self::STATION_FILE)
    }
}

/// How well a station's position is checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Check {
    ThreeOrMore,
    TwoAgree,
    Disputed,
    One,
}

impl Check {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::ThreeOrMore => "three-or-more",
            Self::TwoAgree => "two-agree",
            Self::Disputed => "disputed",
            Self::One => "one",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StationReport {
    /// Unique in the week. It is the code, with `_` and the point code added where monuments share
    /// a code, and with `_` and the part added after a break within the week.
    pub station: String,
    pub code: StationCode,
    pub domes: Option<Domes>,
    /// Where an input or the frame gives one.
    #[serde(default)]
    pub long_name: Option<LongName>,
    /// From 1. Above 1 only after a break within the week.
    pub part: u32,
    /// In the SINEX file. `None` in a summary from before this key, where it is `part`.
    #[serde(default)]
    pub solution_number: Option<u32>,
    /// Free text from an input.
    pub description: String,
    pub data: Interval,
    /// At the product's epoch.
    pub xyz_m: [f64; 3],
    /// Datum-free, and scaled to the scatter among the centres.
    pub sigma_mm: NeuMm,
    pub check: Check,
    /// In a dispute, the centre that lies farther from the frame's position.
    pub likely_culprit: Option<CentreCode>,
    /// Present if the frame has the station at this epoch.
    pub frame: Option<FrameTie>,
    pub equipment: Equipment,
    pub solutions: Vec<StationSolution>,
}

impl StationReport {
    /// Whether `next` is the same station after a break within the product.
    pub fn is_followed_by(&self, next: &Self) -> bool {
        (self.code, self.domes) == (next.code, next.domes) && next.part > self.part
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FrameTie {
    /// Whether it took part in the final fit.
    pub reference: bool,
    /// The frame's solution number, which changes at each known discontinuity.
    pub segment: u32,
    /// Ours minus the frame's, after the fit.
    pub residual_mm: NeuMm,
}

/// What the centres say was installed in the middle of the station's data.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Equipment {
    pub receiver: Option<String>,
    pub antenna: Option<String>,
    pub radome: Option<String>,
    /// From the marker to the antenna's reference point.
    pub eccentricity_mm: Option<NeuMm>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StationSolution {
    pub centre: CentreCode,
    /// The centre's aligned position minus the combination.
    pub residual_mm: NeuMm,
    pub rejected: bool,
}
