//! What the checks find, and the operators have to hear of.

use std::fmt;

use super::diagnostics::{MetadataMismatch, Warning, WarningKind};
use super::words::{codes, some_of};
use crate::frame;
use crate::geodesy::{CentreCode, NeuMm};

pub const MANY_REFERENCES_MOVED: &str = "many-references-moved";

#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    pub centre: Option<CentreCode>,
    /// Labels, the worst first.
    pub stations: Vec<String>,
    pub cause: Cause,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    /// Constraints that the file did not state were found, and removed.
    HiddenConstraints { sigma_mm: f64 },
    /// There may be such constraints, at stations that no other centre checks.
    PossibleConstraints { effect_mm: f64 },
    /// The centre was left out, since it holds a station of its own to one where it is wrong.
    BoundStations { effect_mm: f64 },
    /// The centre's matrix was replaced by an ordinary one.
    OverconfidentMatrix { effect_mm: f64 },
    /// The centre was left out, since it is far from centres that agree with each other.
    FarFromOthers { compared: usize },
    /// The centre was left out, since it bent or shifted the product.
    MovesProduct { effect_mm: f64 },
    /// Centres disagree nearly everywhere, and nothing says which is right.
    NoAgreement { compared: usize },
    /// The product departs from the second opinion, and no one centre explains it.
    Unconfirmed { gap_mm: f64 },
    /// The product is shifted against a robust fit to the frame, and no one centre explains it.
    NetworkShifted { shift_mm: f64 },
    /// A reference station is not where the frame has it, but shapes the datum.
    MovedReference {
        offset_mm: NeuMm,
        shifts_network: bool,
    },
    /// So many references have moved sideways that others may have too, by less than can be seen.
    ManyReferencesMoved { references: usize },
    /// Most reference stations are beyond the limit even after a robust fit.
    FrameMisfit { references: usize },
    /// The fit to the frame is barely checked, or reaches far beyond its references.
    WeakDatum {
        of: Vec<CentreCode>,
        references: usize,
        magnification: f64,
    },
    /// Most of a centre's reference stations were dropped from its alignment.
    FewReferencesFit { used: usize, offered: usize },
    /// The frame's own files are not to be believed.
    Frame(frame::Warning),
    /// A station's centres differ grossly, and neither a majority nor the frame decides.
    StationWithheld { reason: String },
    /// Centres state an antenna, a radome or an eccentricity that is contradicted.
    WrongEquipment(Vec<Contradiction>),
}

/// Some centres state the same thing, which another source contradicts.
#[derive(Clone, Debug, PartialEq)]
pub struct Contradiction {
    pub centres: Vec<CentreCode>,
    /// That of the first of them.
    pub mismatch: MetadataMismatch,
    /// What the product lists. `None` if the station is not published.
    pub listed: Option<String>,
}

impl Cause {
    /// Its name in `summary.json`, which never changes.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::HiddenConstraints { .. } => "hidden-constraints",
            Self::PossibleConstraints { .. } => "possible-constraints",
            Self::BoundStations { .. } => "bound-stations",
            Self::OverconfidentMatrix { .. } => "overconfident-matrix",
            Self::FarFromOthers { .. } => "far-from-others",
            Self::MovesProduct { .. } => "moves-product",
            Self::NoAgreement { .. } => "no-agreement",
            Self::Unconfirmed { .. } => "unconfirmed",
            Self::NetworkShifted { .. } => "network-shifted",
            Self::MovedReference { .. } => "moved-reference",
            Self::ManyReferencesMoved { .. } => MANY_REFERENCES_MOVED,
            Self::FrameMisfit { .. } => "frame-misfit",
            Self::WeakDatum { .. } => "weak-datum",
            Self::FewReferencesFit { .. } => "few-references-fit",
            Self::Frame(warning) => warning.kind(),
            Self::StationWithheld { .. } => "station-withheld",
            Self::WrongEquipment(_) => "wrong-equipment",
        }
    }
}

impl Finding {
    pub fn of_centre(centre: CentreCode, stations: Vec<String>, cause: Cause) -> Self {
        Self {
            centre: Some(centre),
            stations,
            cause,
        }
    }

    /// Whether a user should think twice before relying on the week.
    pub fn makes_week_suspect(&self) -> bool {
        use Cause::*;
        !matches!(
            self.cause,
            HiddenConstraints { .. }
                | MovedReference {
                    shifts_network: false,
                    ..
                }
                | WeakDatum { .. }
                | FewReferencesFit { .. }
                | StationWithheld { .. }
                | WrongEquipment(_)
        )
    }

    pub fn to_warning(&self) -> Warning {
        use Cause::*;
        let kind = match self.cause {
            HiddenConstraints { .. }
            | PossibleConstraints { .. }
            | BoundStations { .. }
            | OverconfidentMatrix { .. }
            | FarFromOthers { .. }
            | MovesProduct { .. } => WarningKind::FileDistrusted,
            NoAgreement { .. }
            | Unconfirmed { .. }
            | NetworkShifted { .. }
            | FrameMisfit { .. } => WarningKind::Unconfirmed,
            MovedReference { .. }
            | ManyReferencesMoved { .. }
            | WeakDatum { .. }
            | FewReferencesFit { .. }
            | Frame(_) => WarningKind::WeakDatum,
            StationWithheld { .. } => WarningKind::StationWithheld,
            WrongEquipment(_) => WarningKind::Equipment,
        };
        Warning {
            kind,
            note_kind: self.cause.kind().into(),
            suspect: self.makes_week_suspect(),
            centre: self.centre,
            stations: self.stations.clone(),
            text: self.to_string(),
        }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let centre = self.centre.map(String::from).unwrap_or_default();
        let (stations, count) = (some_of(&self.stations), self.stations.len());
        match &self.cause {
            Cause::HiddenConstraints { sigma_mm } => write!(
                f,
                "{centre} does not state its constraints rightly: a weight like a constraint of \
                 {sigma_mm:.2} mm was found at {stations}, and removed"
            ),
            Cause::PossibleConstraints { effect_mm } => write!(
                f,
                "{centre} may hold {stations} by constraints that it does not state. No other \
                 centre can tell; if so, they are up to {effect_mm:.1} mm off"
            ),
            Cause::BoundStations { effect_mm } => write!(
                f,
                "{centre} is left out: it holds {stations} to each other by a constraint that it does \
                 not state, and is {effect_mm:.1} mm off at the one that other centres have too"
            ),
            Cause::OverconfidentMatrix { effect_mm } => write!(
                f,
                "{centre}'s matrix claims too much, and pulled the combination by up to \
                 {effect_mm:.1} mm at {stations}; an ordinary matrix was used in its place"
            ),
            Cause::FarFromOthers { compared } => write!(
                f,
                "{centre} is left out: it is far from the other centres at {count} of the \
                 {compared} stations compared ({stations})"
            ),
            Cause::MovesProduct { effect_mm } => write!(
                f,
                "{centre} is left out: it disagrees with the other centres, and pulled the \
                 combination by up to {effect_mm:.1} mm at {stations}"
            ),
            Cause::NoAgreement { compared } => write!(
                f,
                "{centre} is far from the only other centre at {count} of the {compared} stations \
                 compared ({stations}), and the frame does not say which is right"
            ),
            Cause::Unconfirmed { gap_mm } => {
                write!(
                    f,
                    "at {stations} the combination is up to {gap_mm:.1} mm from the centres' median"
                )?;
                if self.centre.is_some() {
                    write!(f, ", and {centre} lies farthest that way")?;
                }
                f.write_str("; no file is shown to be wrong, and the cause may be the alignment")
            }
            Cause::NetworkShifted { shift_mm } => write!(
                f,
                "the network lies {shift_mm:.1} mm from where a robust fit to the frame puts it; \
                 the reference stations that fit worst are {stations}"
            ),
            Cause::FrameMisfit { references } => write!(
                f,
                "the combination does not fit the frame: {count} of its {references} reference \
                 stations are too far from it ({stations})"
            ),
            Cause::MovedReference { offset_mm, .. } => write!(
                f,
                "the reference station {stations} is not where the frame has it ({offset_mm}), but \
                 stays in the datum; if it has moved, list it in not-reference"
            ),
            Cause::ManyReferencesMoved { references } => write!(
                f,
                "{count} of the {references} reference stations have moved ({stations}), as in an \
                 earthquake. They are left out, but others may have moved by less, so the datum is in \
                 doubt; list all that have moved in not-reference"
            ),
            Cause::WeakDatum {
                of,
                references,
                magnification,
            } => write!(
                f,
                "the datum of {} is weak: it rests on {references} stations, and errors of 1 mm \
                 in those move {stations} by {magnification:.1} mm, which the stated errors do not show",
                codes(of)
            ),
            Cause::FewReferencesFit { used, offered } => {
                write!(
                    f,
                    "only {used} of {centre}'s {offered} reference stations fit the frame"
                )
            }
            Cause::Frame(warning) => warning.fmt(f),
            Cause::StationWithheld { reason } => write!(f, "{stations} is not published: {reason}"),
            Cause::WrongEquipment(all) => {
                f.write_str(&Vec::from_iter(all.iter().map(ToString::to_string)).join(". "))
            }
        }
    }
}

impl fmt::Display for Contradiction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let MetadataMismatch {
            station,
            item,
            found,
            expected,
            according_to,
            ..
        } = &self.mismatch;
        write!(
            f,
            "{station}'s {item} is {found} according to {}, but {expected} according to \
             {according_to}. ",
            codes(&self.centres)
        )?;
        match &self.listed {
            Some(listed) => write!(f, "Its published position refers to {listed}"),
            None => write!(f, "{station} is not published"),
        }
    }
}
