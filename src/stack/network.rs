//! The solutions' positions, sorted into one series for each monument.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use nalgebra::{Matrix3, SMatrix, SVector};
use typed_index_collections::{TiSlice, TiVec};

use super::{Context, Position, Solution, SolutionId};
use crate::adjust::{Row, index_type};
use crate::breaks::InFrame;
use crate::frame::Monument;
use crate::geodesy::{
    Domes, Epoch, Helmert, KnownAs, LongName, MM_PER_M, Xyz, helmert_design, local_axes,
    plate_velocity_m_per_y,
};
use crate::series::{Break, MonumentRegister, Occupation, PostSeismicTerm};
use crate::sinex::{Point, Site};

/// The longest run that a fit takes for outliers, and as far as one code reaches with a DOMES number.
const MOST_STRAY_WEEKS: usize = 12;
const FARTHEST_STRAY_M: f64 = 1000.0;

index_type! {
    /// One monument. They are in the order of their codes.
    StationId
}

pub type ByStation<T> = TiVec<StationId, T>;
pub type BySolution<T> = TiVec<SolutionId, T>;

/// North, east and up. The variable's name gives the unit.
pub type Local = nalgebra::Vector3<f64>;

pub struct Network<'a> {
    pub context: Context<'a>,
    pub solutions: &'a TiSlice<SolutionId, Solution>,
    pub stations: ByStation<Station<'a>>,
    pub members: BySolution<Vec<Member>>,
}

/// One station of a solution.
#[derive(Clone, Copy)]
pub struct Member {
    pub station: StationId,
    /// Its place in the station's series.
    pub observation: usize,
    pub row: Row,
}

pub struct Station<'a> {
    /// No other station has it. Its code is the latest.
    pub site: Site,
    pub domes: Option<Domes>,
    pub known_as: KnownAs,
    pub in_frame: Option<&'a Monument>,
    /// Its first position.
    pub origin_m: Xyz,
    /// From X, Y, Z to north, east, up.
    pub axes: Matrix3<f64>,
    /// What one unit of each Helmert parameter does to it.
    pub helmert_design_mm: SMatrix<f64, 3, 7>,
    /// In order of time, and never empty.
    pub series: Vec<Observation<'a>>,
    /// What the frame, the operator and the equipment's changes say.
    pub breaks: Vec<Break>,
    pub given_post_seismic: Vec<PostSeismicTerm>,
}

pub struct Observation<'a> {
    pub solution: SolutionId,
    row: Row,
    pub position: &'a Position,
    /// From the station's origin, in the solution's own datum.
    pub mm: Local,
}

impl Observation<'_> {
    pub fn epoch(&self) -> Epoch {
        self.position.epoch
    }

    pub fn start(&self) -> Epoch {
        self.position.data.start.unwrap_or(self.epoch())
    }

    pub fn end(&self) -> Epoch {
        self.position.data.end.unwrap_or(self.epoch())
    }
}

impl<'a> Network<'a> {
    /// Of the time from the start of the first solution to the end of the last.
    pub fn middle(&self) -> Epoch {
        let all = &self.solutions.raw;
        let (start, end) = (all[0].span.start(), all[all.len() - 1].span.end());
        start.plus_seconds(end.seconds_since(start) / 2)
    }

    pub fn new(solutions: &'a [Solution], context: Context<'a>) -> Self {
        let solutions = TiSlice::from_ref(solutions);
        let mut stations: ByStation<Station> = sort_into_series(solutions)
            .into_iter()
            .map(|series| Station::new(series, context))
            .collect();
        // Of two namesakes, the frame's keeps its point code.
        stations.sort_by_key(|station| (station.site.code, station.in_frame.is_none()));
        give_namesakes_other_points(&mut stations);

        let mut members: BySolution<Vec<Member>> = solutions.iter().map(|_| Vec::new()).collect();
        for (id, station) in stations.iter_enumerated() {
            for (index, observation) in station.series.iter().enumerate() {
                members[observation.solution].push(Member {
                    station: id,
                    observation: index,
                    row: observation.row,
                });
            }
        }
        Self {
            context,
            solutions,
            stations,
            members,
        }
    }
}

/// A station with a break within a solution is not taken from it: both parts have the same epoch.
fn sort_into_series(solutions: &TiSlice<SolutionId, Solution>) -> Vec<Vec<Observation<'_>>> {
    let mut register = MonumentRegister::default();
    let mut all: BTreeMap<String, Vec<Observation>> = BTreeMap::new();
    for (id, solution) in solutions.iter_enumerated() {
        let rows = Vec::from_iter(solution.positions.iter().enumerate());
        let mut whole = Vec::new();
        for parts in rows.chunk_by(|(_, a), (_, b)| a.site == b.site) {
            if let &[only] = parts {
                whole.push(only);
            }
        }
        let seen = Vec::from_iter(whole.iter().map(|(_, position)| {
            Occupation::new(
                position.site.code,
                position.domes,
                position.published_m.into(),
                position.epoch,
            )
        }));
        for (name, (row, position)) in register.names(&seen).into_iter().zip(whole) {
            all.entry(name).or_default().push(Observation {
                solution: id,
                row: row.into(),
                position,
                mm: Local::zeros(),
            });
        }
    }
    with_strays_back(all.into_values().collect())
}

/// Without a DOMES number, a position that is metres off passes for another monument. If that has
/// only a few weeks, all of which a namesake nearby lacks, they are its outliers.
fn with_strays_back(mut all: Vec<Vec<Observation<'_>>>) -> Vec<Vec<Observation<'_>>> {
    all.sort_by_key(|series| Reverse(series.len()));
    let mut kept: Vec<Vec<Observation>> = Vec::new();
    for series in all {
        let own = series[0].position;
        let weeks = series.chunk_by(|a, b| a.epoch().week() == b.epoch().week());
        let is_stray = weeks.count() <= MOST_STRAY_WEEKS
            && series.iter().all(|seen| seen.position.domes.is_none());
        let is_its_station = |other: &&mut Vec<Observation>| {
            let has = |seen: &Observation| other.iter().any(|it| it.solution == seen.solution);
            is_stray
                && other[0].position.site == own.site
                && other.len() > 2 * series.len()
                && (other[0].position.published_m - own.published_m).norm() < FARTHEST_STRAY_M
                && !series.iter().any(has)
        };
        match kept.iter_mut().find(is_its_station) {
            Some(station) => station.extend(series),
            None => kept.push(series),
        }
    }
    kept.sort_by_key(|series| (series[0].position.site.code, series[0].solution));
    kept
}

fn give_namesakes_other_points(stations: &mut ByStation<Station<'_>>) {
    let mut taken = BTreeSet::new();
    for station in stations {
        let code = station.site.code;
        let others = Point::all().map(|point| Site { code, point });
        let mut choices = [station.site].into_iter().chain(others);
        station.site = choices
            .find(|&site| taken.insert(site))
            .unwrap_or(station.site);
    }
}

impl<'a> Station<'a> {
    fn new(mut series: Vec<Observation<'a>>, context: Context<'a>) -> Self {
        series.sort_by_key(Observation::epoch);
        let (origin_m, latest) = (
            series[0].position.published_m,
            series[series.len() - 1].position,
        );
        let axes = local_axes(&origin_m);
        for observation in &mut series {
            observation.mm = axes * (observation.position.free_m - origin_m) * MM_PER_M;
        }
        let domes = series.iter().rev().find_map(|seen| seen.position.domes);
        let known_as = names_of(&series);
        let in_frame = InFrame::find(context.frame, &known_as, domes, &origin_m);
        Self {
            site: Site {
                code: latest.site.code,
                point: in_frame
                    .monument
                    .and_then(|monument| monument.point)
                    .unwrap_or(latest.site.point),
            },
            domes,
            known_as,
            in_frame: in_frame.monument,
            origin_m,
            axes,
            helmert_design_mm: axes * helmert_design(&origin_m) * MM_PER_M,
            series,
            breaks: Vec::new(),
            given_post_seismic: in_frame.post_seismic(),
        }
    }

    /// The monument that may serve to align a solution.
    pub fn reference(&self, context: Context<'_>) -> Option<&'a Monument> {
        self.in_frame
            .filter(|_| !context.frame.bars(&self.known_as))
    }

    /// The site under which the frame's list knows it.
    pub fn listed_site(&self) -> Site {
        self.series[self.series.len() - 1].position.site
    }

    pub fn transformed_mm(&self, observation: &Observation<'_>, helmert: Helmert) -> Local {
        observation.mm + self.helmert_design_mm * SVector::from(helmert.to_array())
    }

    /// Of a difference of positions, or of a velocity.
    pub fn to_local_mm(&self, vector_m: &Xyz) -> Local {
        self.axes * vector_m * MM_PER_M
    }

    pub fn to_xyz_m(&self, vector_mm: &Local) -> Xyz {
        self.axes.tr_mul(vector_mm) / MM_PER_M
    }

    /// The covariance of independent errors north, east and up.
    pub fn covariance_m2(&self, sigma_mm: &Local) -> Matrix3<f64> {
        let variances_m2 = sigma_mm.map(|mm| (mm / MM_PER_M).powi(2));
        self.axes.transpose() * Matrix3::from_diagonal(&variances_m2) * self.axes
    }

    /// Its plate's, as a guess where there are too few data.
    pub fn likely_velocity_mm_per_y(&self) -> Local {
        self.to_local_mm(&plate_velocity_m_per_y(&self.origin_m).unwrap_or_default())
    }

    pub fn given_post_seismic_mm(&self, epoch: Epoch) -> Local {
        post_seismic_mm(&self.given_post_seismic, epoch)
    }
}

pub fn post_seismic_mm(terms: &[PostSeismicTerm], epoch: Epoch) -> Local {
    let of_term = |term: &PostSeismicTerm| {
        Local::from(term.amplitude_mm) * term.decay.after(epoch.years_since(term.earthquake))
    };
    terms.iter().map(of_term).sum()
}

/// The latest come first.
fn names_of(series: &[Observation<'_>]) -> KnownAs {
    let mut names = KnownAs::default();
    let labels = |seen: &Observation<'_>| {
        (
            seen.position.site,
            std::sync::Arc::as_ptr(&seen.position.equipment),
        )
    };
    for alike in series.chunk_by(|a, b| labels(a) == labels(b)).rev() {
        let Position {
            site, equipment, ..
        } = alike[0].position;
        if !names.codes.contains(&site.code) {
            names.codes.push(site.code);
        }
        let long_name = LongName::mentioned_in(&equipment.description, site.code);
        names
            .long_names
            .extend(long_name.filter(|name| !names.long_names.contains(name)));
    }
    names
}
