//! Decisions and cautions that are published with a product. A [`Finding`](super::finding::Finding)
//! is one that the operators have to hear of too.

use std::fmt;

use super::Method;
use super::error::Misfit;
use super::free::FileNote;
use super::words::codes;
use crate::geodesy::{CentreCode, Domes, Epoch, MonumentName, NeuMm, StationCode};
use crate::sinex::Site;

/// About one centre's solution.
#[derive(Clone, Debug)]
pub enum CentreNote {
    OfFile {
        day: Option<u8>,
        note: FileNote,
    },
    /// With why it could not be aligned to the frame.
    AlignedToOthers(Misfit),
    /// With how far its own reference stations would have put it from there.
    AlignedWithOthers {
        references: usize,
        apart_mm: f64,
    },
    /// With its weight there over the other centres'.
    TightDatum {
        ratio: f64,
    },
    LooseDatum {
        error_m: f64,
        weight_per_m2: f64,
    },
    NoVelocity {
        stations: Vec<String>,
    },
    DaysDisagree {
        station: String,
    },
}

/// About the combination as a whole. A station is given by its label.
#[derive(Clone, Debug)]
pub enum Note {
    Renamed {
        centre: CentreCode,
        theirs: MonumentName,
        ours: MonumentName,
    },
    Namesakes {
        code: StationCode,
        monuments: Vec<Namesake>,
    },
    Break {
        station: String,
        time: Epoch,
    },
    NumbersCountDays(CentreCode),
    OtherDomesInFrame {
        station: String,
        code: StationCode,
        domes: Domes,
    },
    ElsewhereInFrame {
        station: String,
        distance_m: f64,
    },
    BreakInFrame {
        station: String,
    },
    ReferenceMoved {
        station: String,
        offset_mm: NeuMm,
    },
    NotSettled {
        method: Method,
        passes: usize,
    },
    /// The centres of each.
    SeparateNetworks(Vec<Vec<CentreCode>>),
    NoMajority {
        station: String,
        kept: Vec<CentreCode>,
        rejected: Vec<CentreCode>,
        gap_mm: NeuMm,
    },
}

/// One of the monuments that share a code.
#[derive(Clone, Debug)]
pub struct Namesake {
    pub site: Site,
    pub domes: Option<Domes>,
    pub centres: Vec<CentreCode>,
    pub from_first_m: f64,
}

impl CentreNote {
    /// Its name in `summary.json`, which never changes.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::OfFile { note, .. } => note.kind(),
            Self::AlignedToOthers(_) => "aligned-to-others",
            Self::AlignedWithOthers { .. } => "aligned-with-others",
            Self::TightDatum { .. } => "tight-datum",
            Self::LooseDatum { .. } => "loose-datum",
            Self::NoVelocity { .. } => "no-velocity",
            Self::DaysDisagree { .. } => "days-disagree",
        }
    }
}

impl Note {
    /// Its name in `summary.json`, which never changes.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Renamed { .. } => "renamed",
            Self::Namesakes { .. } => "namesakes",
            Self::Break { .. } => "break",
            Self::NumbersCountDays(_) => "numbers-count-days",
            Self::OtherDomesInFrame { .. } => "other-domes-in-frame",
            Self::ElsewhereInFrame { .. } => "elsewhere-in-frame",
            Self::BreakInFrame { .. } => "break-in-frame",
            Self::ReferenceMoved { .. } => "reference-dropped",
            Self::NotSettled { .. } => "not-settled",
            Self::SeparateNetworks(_) => "separate-networks",
            Self::NoMajority { .. } => "no-majority",
        }
    }
}

impl fmt::Display for CentreNote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OfFile { day: None, note } => note.fmt(f),
            Self::OfFile {
                day: Some(day),
                note,
            } => write!(f, "day {day}: {note}"),
            Self::AlignedToOthers(why) => {
                write!(
                    f,
                    "aligned to the other centres, since with the frame it shares {why}"
                )
            }
            Self::AlignedWithOthers {
                references,
                apart_mm,
            } => write!(
                f,
                "aligned together with the other centres; a fit on its own {references} reference \
                 stations lies up to {apart_mm:.1} mm from that, which is no fault of its file"
            ),
            Self::TightDatum { ratio } => write!(
                f,
                "it holds its scale or orientation with {ratio:.0} times the other centres' weight, as \
                 a minimum constraint does; its shape is kept, and they are given an ordinary weight"
            ),
            Self::LooseDatum {
                error_m,
                weight_per_m2,
            } => write!(
                f,
                "its datum is loose by {error_m:.1} m, so a weight of {weight_per_m2:e} per m² \
                 holds it where it was aligned"
            ),
            Self::NoVelocity { stations } => write!(
                f,
                "no velocity is known, so these stay at their own epochs: {}",
                stations.join(", ")
            ),
            Self::DaysDisagree { station } => {
                write!(
                    f,
                    "its days disagree at {station} with no majority, so none of them is used"
                )
            }
        }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Renamed {
                centre,
                theirs,
                ours,
            } => {
                write!(
                    f,
                    "{centre}'s {theirs} is taken as {ours}, which lies at the same place"
                )
            }
            Self::Namesakes { code, monuments } => {
                let each: Vec<String> = monuments.iter().map(ToString::to_string).collect();
                let each = each.join("; ");
                write!(
                    f,
                    "the code {code} names different monuments, which are kept apart: {each}"
                )
            }
            Self::Break { station, time } => write!(
                f,
                "{station} has a break at {time}; its positions before and after are kept apart"
            ),
            Self::NumbersCountDays(centre) => {
                write!(
                    f,
                    "{centre}'s solution numbers count its days, so they mark no breaks"
                )
            }
            Self::OtherDomesInFrame {
                station,
                code,
                domes,
            } => write!(
                f,
                "{station} is no reference station: the frame's {code} has another DOMES number, \
                 {domes}"
            ),
            Self::ElsewhereInFrame {
                station,
                distance_m,
            } => write!(
                f,
                "{station} is no reference station: the frame has that name {:.1} km away",
                distance_m / 1000.0
            ),
            Self::BreakInFrame { station } => write!(
                f,
                "{station} has a break in the frame within this week, and the centres' positions \
                 average across it; it is no reference station"
            ),
            Self::ReferenceMoved { station, offset_mm } => write!(
                f,
                "{station} is no reference station: the others put it at {offset_mm} from the \
                 frame's position"
            ),
            Self::NotSettled {
                method: Method::ThreeStep,
                passes,
            } => {
                write!(f, "the outlier test had not settled after {passes} passes")
            }
            Self::NotSettled {
                method: Method::Joint,
                passes,
            } => {
                write!(
                    f,
                    "the weights and the outlier test had not settled after {passes} passes"
                )
            }
            Self::SeparateNetworks(networks) => {
                let each: Vec<String> = networks.iter().map(|centres| codes(centres)).collect();
                write!(
                    f,
                    "the centres form {} separate networks, with too few common stations to join \
                     them: {}",
                    networks.len(),
                    each.join("; ")
                )
            }
            Self::NoMajority {
                station,
                kept,
                rejected,
                gap_mm,
            } => write!(
                f,
                "{station} has no majority: its position is that of {}, but {} agree on another, \
                 {gap_mm}",
                codes(kept),
                codes(rejected)
            ),
        }
    }
}

impl fmt::Display for Namesake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}_{} ({}, from {}, {:.2} m from the first)",
            self.site.code,
            self.site.point,
            self.domes.as_ref().map_or("no DOMES number", Domes::as_str),
            codes(&self.centres),
            self.from_first_m
        )
    }
}
