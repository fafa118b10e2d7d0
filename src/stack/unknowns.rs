//! Step 3: the positions and velocities to be found, and what each observation says of them.
//!
//! The unknowns are corrections to each station's own fit. An observation is cleaned of all that a
//! line cannot follow: waves, post-seismic terms and the predicted coloured noise. What remains of
//! it, beside that line, is its white noise.

use std::ops::Range;

use nalgebra::DMatrix;
use typed_index_collections::TiVec;

use super::align::{Aligned, Alignment};
use super::motion::{Motion, Motions};
use super::network::{ByStation, Local, Network, Station, StationId};
use super::segments::{self, Window};
use crate::adjust::{index_type, linalg};
use crate::geodesy::{DAY_S, Epoch, Interval, MM_PER_M, Xyz};
use crate::series::{Linear, PostSeismicTerm, RELIABLE_YEARS, Trajectory};

/// At a station with too few weeks for a fit, a position so far from its line is an outlier.
const STRAY_MM: Local = Local::new(15.0, 15.0, 30.0);
/// A longer gap hides a season.
const LONG_GAP_S: i64 = 91 * DAY_S;
/// Data with such gaps give a velocity if they span 2.5 years, and fill half as many weeks.
const FEWEST_WEEKS_AMID_GAPS: usize = 65;

index_type! {
    /// A segment's position, or a velocity. Those of one station follow each other.
    UnknownId
}

pub struct Unknowns {
    /// In the adjustment, of every position that has a published velocity.
    pub epoch: Epoch,
    pub all: TiVec<UnknownId, Unknown>,
    pub stations: ByStation<StationUnknowns>,
}

#[derive(Clone, Copy)]
pub struct Unknown {
    pub station: StationId,
    /// Of a position. `None` for a velocity.
    pub epoch: Option<Epoch>,
    /// In m or in m/y.
    pub approximate: Xyz,
}

/// It has no segments if no solution with the station could be aligned.
#[derive(Default)]
pub struct StationUnknowns {
    pub windows: Vec<Window>,
    /// The windows that have data.
    pub segments: Vec<Segment>,
    /// For each observation. `None` for an outlier, and in a solution that is not aligned.
    pub cleaned: Vec<Option<Cleaned>>,
    /// The frame's, and those that the fit found.
    pub post_seismic: Vec<PostSeismicTerm>,
    pub rows: Range<usize>,
    /// What noise that is not white adds to the covariance of those rows.
    pub coloured_m2: DMatrix<f64>,
}

pub struct Segment {
    /// Its place among the windows.
    pub window: usize,
    pub data: Interval,
    /// The epoch of one of its observations.
    pub within: Epoch,
    pub position: UnknownId,
    /// Of the position: the common one, or with no published velocity one amid its data.
    pub epoch: Epoch,
    pub velocity: UnknownId,
    /// Of all data that have this velocity.
    pub coverage: Coverage,
}

#[derive(Clone, Copy)]
pub struct Cleaned {
    /// Its place among the station's segments.
    pub segment: usize,
    pub from_line_mm: Local,
    /// Of its white noise, where a fit has found that.
    pub sigma_mm: Option<Local>,
}

impl Segment {
    pub fn has_published_velocity(&self) -> bool {
        self.coverage.gives_velocity
    }
}

/// An observation that is no outlier.
struct Kept {
    seen: Aligned,
    window: usize,
    from_line_mm: Local,
    sigma_mm: Option<Local>,
}

impl Unknowns {
    pub fn new(network: &Network<'_>, motions: &Motions, alignment: &Alignment) -> Self {
        let mut unknowns = Self {
            epoch: new_year_amid(network),
            all: TiVec::new(),
            stations: TiVec::new(),
        };
        for (id, motion) in motions.of_stations.iter_enumerated() {
            let of_station = match motion {
                Some(motion) => unknowns.add_station(network, id, motion, alignment),
                None => StationUnknowns::default(),
            };
            unknowns.stations.push(of_station);
        }
        unknowns
    }

    pub fn has_any_velocity(&self) -> bool {
        let mut segments = self.stations.iter().flat_map(|station| &station.segments);
        segments.any(Segment::has_published_velocity)
    }

    fn add_station(
        &mut self,
        network: &Network<'_>,
        id: StationId,
        motion: &Motion,
        alignment: &Alignment,
    ) -> StationUnknowns {
        let station = &network.stations[id];
        let windows = segments::windows(station, motion, network.context);
        let kept = clean(
            station,
            motion,
            alignment,
            &windows,
            network.context.is_classical,
        );
        let velocity_of = |kept: &Kept| {
            let endings = windows[..kept.window]
                .iter()
                .flat_map(|window| &window.ending);
            endings.filter(|ending| ending.changes_velocity).count()
        };

        let first_row = 3 * self.all.len();
        let (mut segments, mut quantities) = (Vec::new(), Vec::new());
        let mut cleaned = vec![None; station.series.len()];
        let mut add = |quantity: Linear| {
            let value_m = station.to_xyz_m(&motion.value(quantity));
            let (epoch, approximate) = match quantity {
                Linear::Position { at, .. } => (Some(at), station.origin_m + value_m),
                Linear::Velocity { .. } => (None, value_m),
            };
            quantities.push(quantity);
            self.all.push_and_get_key(Unknown {
                station: id,
                epoch,
                approximate,
            })
        };
        for alike in kept.chunk_by(|a, b| velocity_of(a) == velocity_of(b)) {
            let velocity = add(Linear::Velocity {
                within: alike[0].seen.epoch,
            });
            let coverage = Coverage::of(alike, station);
            for piece in alike.chunk_by(|a, b| a.window == b.window) {
                for kept in piece {
                    cleaned[kept.seen.index] = Some(Cleaned {
                        segment: segments.len(),
                        from_line_mm: kept.from_line_mm,
                        sigma_mm: kept.sigma_mm,
                    });
                }
                let (first, last) = (piece[0].seen, piece[piece.len() - 1].seen);
                let epoch = if coverage.gives_velocity {
                    self.epoch
                } else {
                    central_epoch(piece)
                };
                // A week with a break in it lies on one side, and holds only from the break or until it.
                let holds = windows[piece[0].window].span;
                let end = station.series[last.index].end();
                segments.push(Segment {
                    window: piece[0].window,
                    data: Interval {
                        start: holds.start.max(Some(station.series[first.index].start())),
                        end: Some(holds.end.map_or(end, |until| until.min(end))),
                    },
                    within: first.epoch,
                    position: add(Linear::Position {
                        within: first.epoch,
                        at: epoch,
                    }),
                    epoch,
                    velocity,
                    coverage,
                });
            }
        }
        let found = motion
            .trajectory()
            .into_iter()
            .flat_map(Trajectory::post_seismic);
        StationUnknowns {
            post_seismic: station
                .given_post_seismic
                .iter()
                .chain(found)
                .copied()
                .collect(),
            coloured_m2: coloured_covariance_m2(
                station,
                motion,
                &quantities,
                network.context.is_classical,
            ),
            rows: first_row..3 * self.all.len(),
            windows,
            segments,
            cleaned,
        }
    }
}

/// The first of January nearest to the middle of the data, which few releases change.
fn new_year_amid(network: &Network<'_>) -> Epoch {
    const HALF_YEAR_S: i64 = 183 * DAY_S;
    let later = network.middle().plus_seconds(HALF_YEAR_S);
    Epoch::from_date(later.date().first_of_year())
}

fn clean(
    station: &Station<'_>,
    motion: &Motion,
    alignment: &Alignment,
    windows: &[Window],
    is_classical: bool,
) -> Vec<Kept> {
    let series = alignment.series(station);
    let mut kept = Vec::with_capacity(series.len());
    for &seen in &series {
        let (from_line_mm, sigma_mm) = match motion {
            Motion::Fitted(fit) => {
                let Some(white) = fit.white_noise(seen.epoch) else {
                    continue;
                };
                // The days of a week stand for its mean, and share its weight.
                let count_before = |time| series.partition_point(|other| Some(other.epoch) < time);
                let days = count_before(white.days.end) - count_before(white.days.start);
                (
                    white.mm.into(),
                    Some(Local::from(white.sigma_mm) * (days as f64).sqrt()),
                )
            }
            Motion::Line(_)
                if station
                    .breaks
                    .iter()
                    .any(|known| known.leaves_out(seen.epoch)) =>
            {
                continue;
            }
            Motion::Line(_) => (seen.mm - motion.position_mm(station, seen.epoch), None),
        };
        let is_stray = sigma_mm.is_none() && from_line_mm.component_div(&STRAY_MM).amax() > 1.0;
        if is_classical || !is_stray {
            let window =
                windows.partition_point(|window| window.span.start <= Some(seen.epoch)) - 1;
            kept.push(Kept {
                seen,
                window,
                from_line_mm,
                sigma_mm,
            });
        }
    }
    kept
}

/// The time that the data of one velocity stand for.
#[derive(Clone, Copy)]
pub struct Coverage {
    /// From the start of the first to the end of the last, less the long gaps.
    pub years: f64,
    pub gives_velocity: bool,
}

impl Coverage {
    fn of(kept: &[Kept], station: &Station<'_>) -> Self {
        let observations = Vec::from_iter(kept.iter().map(|kept| &station.series[kept.seen.index]));
        let span_y = observations[kept.len() - 1]
            .end()
            .years_since(observations[0].start());
        let mut years = span_y;
        for [before, after] in observations.array_windows() {
            if after.start().seconds_since(before.end()) > LONG_GAP_S {
                years -= after.start().years_since(before.end());
            }
        }
        let weeks = kept
            .chunk_by(|a, b| a.seen.epoch.week() == b.seen.epoch.week())
            .count();
        Self {
            years,
            gives_velocity: years >= RELIABLE_YEARS
                || span_y >= RELIABLE_YEARS && weeks >= FEWEST_WEEKS_AMID_GAPS,
        }
    }
}

/// That of the observation nearest their mean. In a gap, nothing says where the station stood.
fn central_epoch(piece: &[Kept]) -> Epoch {
    let (first, epochs) = (
        piece[0].seen.epoch,
        piece.iter().map(|kept| kept.seen.epoch),
    );
    let sum_s: i64 = epochs.clone().map(|epoch| epoch.seconds_since(first)).sum();
    let mean = first.plus_seconds(sum_s / piece.len() as i64);
    epochs
        .min_by_key(|epoch| epoch.seconds_since(mean).abs())
        .unwrap_or(first)
}

/// A station with no fit has not been cleaned, so its positions are no better than one week's.
fn coloured_covariance_m2(
    station: &Station<'_>,
    motion: &Motion,
    quantities: &[Linear],
    is_classical: bool,
) -> DMatrix<f64> {
    let mut covariance_m2 = linalg::zeros(3 * quantities.len(), 3 * quantities.len());
    match motion {
        Motion::Fitted(fit) => {
            for axis in 0..3 {
                let along = station.axes.row(axis) / MM_PER_M;
                let along_m2 = DMatrix::from_fn(3, 3, |i, j| along[i] * along[j]);
                covariance_m2 += fit
                    .coloured_covariance(quantities, axis)
                    .kronecker(&along_m2);
            }
        }
        Motion::Line(_) if is_classical => {}
        Motion::Line(line) => {
            for (index, quantity) in quantities.iter().enumerate() {
                if let Linear::Position { .. } = quantity {
                    linalg::add_block(
                        &mut covariance_m2,
                        index,
                        &station.covariance_m2(&line.scatter_mm),
                    );
                }
            }
        }
    }
    covariance_m2
}
