//! One monument of a frame: its linear segments, and which of them holds when.

use super::term::Term;
use super::window::{self, Window};
use crate::geodesy::{
    Domes, Epoch, Interval, KnownAs, LongName, Plate, StationCode, Xyz, assumed_velocity_m_per_y,
    local_axes, near_earth_s_surface,
};
use crate::sinex::{Cause, Point};

/// How long a position without a velocity stays usable. Away from the plate model that is 3 mm.
const WITHOUT_VELOCITY_Y: f64 = 0.1;
/// Ice moves by ten metres a year at the South Pole.
const FASTEST_M_PER_Y: f64 = 12.0;
/// A larger one is a coordinate in the wrong column.
const LARGEST_SIGMA_M: f64 = 1e6;

#[derive(Clone, Debug)]
pub struct Segment {
    pub number: u32,
    pub epoch: Epoch,
    pub position_m: Xyz,
    pub sigma_m: Xyz,
    pub velocity_m_per_y: Option<Xyz>,
    /// In its place, where one of our releases had too little data. It makes no reference.
    pub assumed_m_per_y: Option<Xyz>,
    pub velocity_sigma_m_per_y: Xyz,
    pub span: Interval,
    /// In SINEX, those of its three or six parameters.
    pub indices: Vec<usize>,
}

impl Segment {
    pub fn stated_velocity_m_per_y(&self) -> Option<Xyz> {
        self.velocity_m_per_y.or(self.assumed_m_per_y)
    }

    pub(super) fn with_velocity_assumed(mut self, is_assumed: bool) -> Self {
        self.assumed_m_per_y = self.velocity_m_per_y.take_if(|_| is_assumed);
        self
    }

    /// Catches shifted columns and wrong units.
    pub(super) fn checked(self, code: StationCode) -> Result<Self, Cause> {
        let problem = if !near_earth_s_surface(&self.position_m) {
            "a position that is not on the Earth's surface"
        } else if self
            .stated_velocity_m_per_y()
            .is_some_and(|velocity| velocity.amax() > FASTEST_M_PER_Y)
        {
            "a velocity that cannot be in metres per year"
        } else if self.sigma_m.amax().max(self.velocity_sigma_m_per_y.amax()) > LARGEST_SIGMA_M {
            "a standard deviation that cannot be in metres"
        } else {
            return Ok(self);
        };
        Err(Cause::Inconsistent(format!("{code} has {problem}")))
    }
}

#[derive(Clone, Debug)]
pub(super) enum Validity {
    /// Each segment's span says when it holds, and later rows override earlier ones.
    Windows,
    /// The spans only say when there were data.
    DataSpans,
    /// A discontinuity list gives the solution number for each span.
    Listed(Vec<Window>),
}

#[derive(Clone, Debug)]
pub struct Monument {
    pub code: StationCode,
    pub domes: Option<Domes>,
    pub long_name: Option<LongName>,
    /// Tables have none.
    pub point: Option<Point>,
    pub(super) segments: Vec<Segment>,
    pub(super) validity: Validity,
    pub(super) post_seismic: Vec<Term>,
    /// Whether one of its entries is bad, so that it has no position.
    pub(super) withdrawn: bool,
    /// It carries a position that has no velocity.
    pub(super) plate: Option<Plate>,
    pub(super) is_of_long_term_frame: bool,
}

/// A monument's place in the frame at one epoch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reference {
    pub position_m: Xyz,
    pub sigma_m: Xyz,
    pub velocity_m_per_y: Option<Xyz>,
    pub velocity_sigma_m_per_y: Xyz,
    pub segment: u32,
}

impl Monument {
    pub(super) fn new(code: StationCode, domes: Option<Domes>, validity: Validity) -> Self {
        Self {
            code,
            domes,
            long_name: None,
            point: None,
            segments: Vec::new(),
            validity,
            post_seismic: Vec::new(),
            withdrawn: false,
            plate: None,
            is_of_long_term_frame: false,
        }
    }

    pub fn known_as(&self) -> KnownAs {
        KnownAs {
            long_names: Vec::from_iter(self.long_name),
            ..self.code.into()
        }
    }

    /// The position at `epoch` on the segment that holds at `valid_at`.
    /// `None` if the frame has no coordinates for that segment.
    pub fn at(&self, valid_at: Epoch, epoch: Epoch) -> Option<Reference> {
        let mut reference = self.linear_at(valid_at, epoch)?;
        reference.position_m += self.post_seismic_m(&reference.position_m, epoch);
        Some(reference)
    }

    /// What its terms add to X, Y and Z.
    pub fn post_seismic_m(&self, position_m: &Xyz, epoch: Epoch) -> Xyz {
        if self.post_seismic.is_empty() {
            return Xyz::zeros();
        }
        let terms = self.post_seismic.iter();
        local_axes(position_m).transpose()
            * terms.map(|term| term.north_east_up_m(epoch)).sum::<Xyz>()
    }

    /// The same without post-seismic terms.
    pub fn linear_at(&self, valid_at: Epoch, epoch: Epoch) -> Option<Reference> {
        let segment = self.segment_at(valid_at).filter(|_| !self.withdrawn)?;
        let years = epoch.years_since(segment.epoch);
        // A stack of a few days is a solution like any other, which holds about the time of its data.
        let from_data_y = segment
            .span
            .middle()
            .map_or(years, |middle| epoch.years_since(middle));
        let is_near_data = !self.is_of_long_term_frame && from_data_y.abs() <= WITHOUT_VELOCITY_Y;
        let velocity = match (segment.velocity_m_per_y, segment.assumed_m_per_y) {
            (Some(velocity), _) => velocity,
            (None, Some(assumed)) => is_near_data.then_some(assumed)?,
            _ if years.abs() > WITHOUT_VELOCITY_Y => return None,
            _ => assumed_velocity_m_per_y(self.plate, &segment.position_m).unwrap_or_default(),
        };
        Some(Reference {
            position_m: segment.position_m + velocity * years,
            sigma_m: segment
                .sigma_m
                .zip_map(&segment.velocity_sigma_m_per_y, |x, v| x.hypot(v * years)),
            velocity_m_per_y: segment.velocity_m_per_y,
            velocity_sigma_m_per_y: segment.velocity_sigma_m_per_y,
            segment: segment.number,
        })
    }

    /// The solution number that holds, whether or not the frame has coordinates for it.
    pub fn segment_number_at(&self, epoch: Epoch) -> Option<u32> {
        match &self.validity {
            Validity::Listed(windows) => window::number_at(windows, epoch),
            _ => self.segment_at(epoch).map(|segment| segment.number),
        }
    }

    /// Every number that the list or the frame has for it.
    pub(super) fn windows(&self) -> Vec<Window> {
        let mut windows = match &self.validity {
            Validity::Listed(windows) => windows.clone(),
            Validity::Windows | Validity::DataSpans => Vec::new(),
        };
        windows.extend(self.segments.iter().map(|segment| Window {
            span: segment.span,
            number: segment.number,
        }));
        windows
    }

    /// For each segment with a stated span, whether it holds in the middle of that span.
    pub(super) fn segments_match_list(&self) -> impl Iterator<Item = bool> {
        self.segments.iter().filter_map(|segment| {
            Some(self.segment_number_at(segment.span.middle()?) == Some(segment.number))
        })
    }

    /// None if one of its entries is bad.
    pub fn segments(&self) -> &[Segment] {
        if self.withdrawn { &[] } else { &self.segments }
    }

    pub fn segment_count(&self) -> usize {
        self.segments.len()
    }

    pub fn has_velocity(&self) -> bool {
        self.segments
            .iter()
            .any(|segment| segment.velocity_m_per_y.is_some())
    }

    /// The epoch of the first segment's position.
    pub fn epoch(&self) -> Option<Epoch> {
        self.segments.first().map(|segment| segment.epoch)
    }

    /// Where it is at any time, to a few metres.
    pub fn approximate_m(&self) -> Option<Xyz> {
        self.segments.first().map(|segment| segment.position_m)
    }

    pub(super) fn distance_m(&self, position_m: &Xyz) -> f64 {
        self.segments
            .iter()
            .map(|s| (s.position_m - position_m).norm())
            .fold(f64::INFINITY, f64::min)
    }

    pub fn segment_at(&self, epoch: Epoch) -> Option<&Segment> {
        let numbered = |number| {
            self.segments
                .iter()
                .find(|segment| segment.number == number)
        };
        match &self.validity {
            Validity::Listed(_) => numbered(self.segment_number_at(epoch)?),
            Validity::Windows => self
                .segments
                .iter()
                .rfind(|segment| segment.span.contains(epoch)),
            Validity::DataSpans => {
                let begun = self
                    .segments
                    .iter()
                    .filter(|segment| segment.span.start <= Some(epoch));
                let Some(last) = begun.max_by_key(|segment| (segment.span.start, segment.number))
                else {
                    // Before its data a frame may lack a segment. A solution has no earlier one.
                    return if self.has_velocity() {
                        numbered(1)
                    } else {
                        self.segments.first()
                    };
                };
                // After its data, a segment holds unless the numbers show that the next is missing.
                let next_is_missing = self.segments.iter().any(|later| later.number > last.number)
                    && numbered(last.number + 1).is_none();
                (last.span.contains(epoch) || !next_is_missing).then_some(last)
            }
        }
    }
}
