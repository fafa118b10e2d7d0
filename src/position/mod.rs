//! Where a station was on a date, in any frame that we know. docs/coordinates.md has the rules.
//!
//! ```text
//! X(t)  = X0 + V (t - t0) + post-seismic terms (t)      of the solution that holds at t
//! X'(t) = X(t) in the target frame                      by the parameters at t
//! X'(e) = X'(t) + V' (e - t)                            for another epoch, with the velocity there
//! ```

mod errors;
mod events;
mod names;
mod notes;
mod release;
pub mod write;

use std::path::Path;

use jiff::civil::Date;
use nalgebra::Matrix3;
use serde::Serialize;

use self::errors::Errors;
pub use self::names::{UnknownStation, frame_named};
use self::release::Release;
pub use self::release::files_in;
use crate::frame::{self, Assumed, Frame, Monument, Segment, VelocityField};
use crate::geodesy::{
    DAY_S, Domes, Epoch, FrameName, Geodetic, LongName, NeuMm, Realisation, Xyz, has_etrs89,
};
use crate::sinex::{Limits, Point, Site};

/// A frame, with what its release says beside it if it is one of ours.
pub struct Source {
    frame: Frame,
    files: frame::Settings,
    release: Option<Release>,
    field: VelocityField,
}

#[derive(Clone, Copy)]
pub struct Query {
    pub date: Date,
    pub to: Option<FrameName>,
    pub epoch: Option<Epoch>,
}

/// The field names are the keys of `position --json`.
#[derive(Serialize)]
pub struct Position {
    pub station: String,
    pub domes: Option<Domes>,
    pub long_name: Option<LongName>,
    pub date: Date,
    pub frame: String,
    pub epoch: Epoch,
    pub solution_number: u32,
    pub xyz_m: [f64; 3],
    /// `None` if the file states no errors.
    pub sigma_mm: Option<NeuMm>,
    pub latitude_deg: f64,
    pub longitude_deg: f64,
    pub height_m: f64,
    pub velocity_m_per_y: [f64; 3],
    pub velocity_is_assumed: bool,
    /// What is in `xyz_m` of it.
    pub post_seismic_mm: NeuMm,
    pub notes: Vec<String>,
    #[serde(skip)]
    site: Site,
    #[serde(skip)]
    covariance_m2: Matrix3<f64>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Frame(#[from] frame::Error),
    #[error("{0}")]
    Release(String),
    #[error(
        "{0} does not say which ITRF or ETRF it is in, which --to needs; name that with --itrf"
    )]
    UnknownDatum(String),
    #[error("{0} has no position, since its entry in the file is faulty")]
    Withdrawn(String),
}

/// One monument on the date.
struct Case<'a> {
    monument: &'a Monument,
    segment: &'a Segment,
    /// Where the file has no velocity, not even an assumed one.
    assumed: Option<Assumed>,
}

impl Query {
    fn noon(self) -> Epoch {
        Epoch::from_date(self.date).plus_seconds(DAY_S / 2)
    }

    pub fn epoch(self) -> Epoch {
        self.epoch.unwrap_or(self.noon())
    }
}

impl Source {
    /// `folder` is that of a release, if the files are of one.
    pub fn load(mut files: frame::Settings, folder: Option<&Path>) -> Result<Self, Error> {
        let release = folder.map(Release::read).transpose()?;
        if let Some(full) = release.as_ref().and_then(Release::needed_full_solution) {
            files.coordinates = full;
        }
        let frame = Frame::load(&files, &Limits::default())?;
        Ok(Self {
            field: frame.velocity_field(&[]),
            frame,
            files,
            release,
        })
    }

    pub fn frame(&self) -> &Frame {
        &self.frame
    }

    /// The release's name, or else the file's.
    pub fn name(&self) -> String {
        let own = self.release.as_ref().map(|release| release.name.clone());
        let file = Path::new(&self.files.coordinates)
            .file_name()
            .unwrap_or_default();
        own.filter(|name| !name.is_empty())
            .unwrap_or(file.to_string_lossy().into())
    }

    pub fn is_simulated(&self) -> bool {
        self.frame.is_simulated
    }

    /// With no name, all that have a position.
    pub fn monuments(&self, names: &[String]) -> Result<Vec<&Monument>, UnknownStation> {
        match names {
            [] => Ok(self
                .frame
                .monuments()
                .iter()
                .filter(|monument| !monument.segments().is_empty())
                .collect()),
            _ => names::find(self.frame.monuments(), names),
        }
    }

    pub fn positions(&self, monuments: &[&Monument], query: Query) -> Result<Vec<Position>, Error> {
        let change = match (self.frame.itrf, query.to) {
            (_, None) => None,
            (Some(from), Some(to)) => Some((from, to.realisation)),
            (None, Some(_)) => return Err(Error::UnknownDatum(self.name())),
        };
        let cases = monuments
            .iter()
            .map(|monument| self.case(monument, query.noon()));
        let cases: Vec<Case> = cases.collect::<Result<_, _>>()?;
        let errors = Errors::of(self, &cases)?;
        let positions = cases.iter().zip(errors);
        Ok(positions
            .map(|(case, errors)| self.position(case, &errors, query, change))
            .collect())
    }

    /// Where the solution that holds has no coordinates, the one with the nearest data stands in.
    fn case<'a>(&self, monument: &'a Monument, noon: Epoch) -> Result<Case<'a>, Error> {
        let distance_s = |segment: &&Segment| {
            let before = segment.span.start.map(|start| start.seconds_since(noon));
            before.max(segment.span.end.map(|end| noon.seconds_since(end)))
        };
        let segment = monument
            .segment_at(noon)
            .or_else(|| monument.segments().iter().min_by_key(distance_s));
        let segment = segment
            .filter(|_| !monument.segments().is_empty())
            .ok_or_else(|| Error::Withdrawn(monument.code.into()))?;
        let has_none = segment.stated_velocity_m_per_y().is_none();
        Ok(Case {
            monument,
            segment,
            assumed: has_none.then(|| self.field.at(&segment.position_m)),
        })
    }

    fn position(
        &self,
        case: &Case,
        errors: &Errors,
        query: Query,
        change: Option<(Realisation, Realisation)>,
    ) -> Position {
        let (
            &Case {
                monument,
                segment,
                assumed,
            },
            noon,
        ) = (case, query.noon());
        let stated_m_per_y = segment.stated_velocity_m_per_y();
        let mut velocity_m_per_y = stated_m_per_y
            .or(assumed.map(|one| one.velocity_m_per_y))
            .unwrap_or_default();
        let linear_m = segment.position_m + velocity_m_per_y * noon.years_since(segment.epoch);
        let post_seismic_m = monument.post_seismic_m(&linear_m, noon);
        let mut position_m: Xyz = linear_m + post_seismic_m;
        let mut notes = notes::of(self, case, query);
        if let Some((from, to)) = change {
            velocity_m_per_y += from.velocity_change_m_per_y(to, &position_m);
            position_m = from.transform_m(to, &position_m, noon);
            if Realisation::ETRS89.contains(&to) && !has_etrs89(&position_m) {
                notes.push(format!(
                    "It lies outside Europe, for which {to} is not meant"
                ));
            }
        }
        position_m += velocity_m_per_y * query.epoch().years_since(noon);

        let covariance_m2 = errors.covariance_m2(case, noon, query.epoch());
        let place = Geodetic::from_xyz(&position_m);
        let report = self
            .release
            .as_ref()
            .and_then(|release| release.station(monument));
        let rounded = |value: f64, decimals: i32| {
            (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals)
        };
        Position {
            station: report.map_or(monument.code.into(), |report| report.station.clone()),
            domes: monument.domes,
            long_name: monument.long_name,
            date: query.date,
            frame: query.to.map_or(self.frame.name.clone(), String::from),
            epoch: query.epoch(),
            solution_number: segment.number,
            xyz_m: position_m.map(|m| rounded(m, 6)).into(),
            sigma_mm: errors
                .are_stated()
                .then(|| NeuMm::from_covariance(&covariance_m2, &position_m)),
            latitude_deg: rounded(place.latitude_deg, 11),
            longitude_deg: rounded(place.longitude_deg, 11),
            height_m: rounded(place.height_m, 6),
            velocity_m_per_y: velocity_m_per_y.map(|m| rounded(m, 7)).into(),
            velocity_is_assumed: segment.velocity_m_per_y.is_none(),
            post_seismic_mm: NeuMm::from_offset(&post_seismic_m, &position_m),
            notes,
            site: Site {
                code: monument.code,
                point: monument.point.unwrap_or(Point::A),
            },
            covariance_m2,
        }
    }
}
