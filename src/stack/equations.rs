//! Step 4: the sum of the solutions' normal equations, each without its seven parameters.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::align::FEWEST_STATIONS;
use super::network::{Member, Network};
use super::unknowns::{Cleaned, Segment, UnknownId, Unknowns};
use super::{Error, Flaw, FreeMatrix, SolutionId, Stage, Watcher};
use crate::adjust::robust::median;
use crate::adjust::{ByRow, NormalMatrix, linalg};
use crate::geodesy::{Epoch, Xyz, helmert_design};

/// Solving holds two matrices of this size, which is 14 GB.
const MOST_UNKNOWNS: usize = 30_000;
/// Each holds some 60 MB at the EPN's size.
const MOST_IN_FLIGHT: usize = 16;
/// Holds the two sides of a jump to the size that the station's own series gives it. It matters
/// only if all stations break at once, when nothing else ties the years before to those after.
const JUMP_SIGMA_M: f64 = 0.03;
/// Holds a position to its series. It matters only if its weeks have too few other stations.
const POSITION_SIGMA_M: f64 = 1.0;
/// Holds a velocity that is not published. It matters only over a few days or weeks, whose scatter
/// must not pass for motion.
const VELOCITY_SIGMA_M_PER_Y: f64 = 0.02;

pub struct Equations {
    /// Only its lower triangle is filled.
    pub normal: DMatrix<f64>,
    pub right: DVector<f64>,
    /// `lᵀ W l`
    pub weighted_squares: f64,
    /// Coordinates, less seven for each solution.
    pub observations: usize,
}

/// A position at some time is the sum of two unknowns, each with its factor.
type Links = [(UnknownId, f64); 2];

fn links(segment: &Segment, epoch: Epoch) -> Links {
    [
        (segment.position, 1.0),
        (segment.velocity, epoch.years_since(segment.epoch)),
    ]
}

/// One solution, ready to be added.
struct Reduced {
    /// `W`, which is blind to any Helmert transformation.
    weight: NormalMatrix<Links>,
    from_lines_m: ByRow<Xyz>,
    /// By which `W` is multiplied.
    factor: f64,
}

pub fn add_up(
    network: &Network<'_>,
    unknowns: &Unknowns,
    matrix: impl Fn(SolutionId) -> Option<FreeMatrix> + Sync,
    watcher: &impl Watcher,
) -> Result<Equations, Error> {
    let size = 3 * unknowns.all.len();
    if size > MOST_UNKNOWNS {
        return Err(Error::TooLarge {
            found: size,
            most: MOST_UNKNOWNS,
        });
    }
    let in_flight = MOST_IN_FLIGHT.min(4 * rayon::current_num_threads());
    check_memory(size, in_flight, network, watcher)?;
    let mut equations = Equations {
        normal: linalg::zeros(size, size),
        right: DVector::zeros(size),
        weighted_squares: 0.0,
        observations: 0,
    };

    let solutions = Vec::from_iter(network.solutions.keys());
    let mut unusable = solutions.clone();
    unusable.retain(|&id| kept_members(network, unknowns, id).len() < FEWEST_STATIONS);
    if !unusable.is_empty() {
        return Err(Error::Unusable(unusable, Flaw::TooFewStations));
    }

    watcher.begin(Stage::Adding, solutions.len());
    for batch in solutions.chunks(in_flight) {
        let reduced = batch.par_iter().with_max_len(1).map(|&id| {
            let reduced = matrix(id).and_then(|free| reduce(network, unknowns, id, free));
            watcher.advance().map(|()| reduced)
        });
        let reduced: Vec<Option<Reduced>> = reduced.collect::<Result<_, _>>()?;
        unusable.extend(
            batch
                .iter()
                .zip(&reduced)
                .filter(|(_, reduced)| reduced.is_none())
                .map(|(id, _)| id),
        );
        equations.add(&Vec::from_iter(reduced.into_iter().flatten()));
    }
    if !unusable.is_empty() {
        return Err(Error::Unusable(unusable, Flaw::TooFewStations));
    }
    equations.add_weak_priors(unknowns);
    Ok(equations)
}

/// A process that asks for more memory than it can have is ended at once, and can tell nobody.
fn check_memory(
    size: usize,
    in_flight: usize,
    network: &Network<'_>,
    watcher: &impl Watcher,
) -> Result<(), Error> {
    /// Each solution has so many matrices while it is read and reduced.
    const MATRICES_IN_FLIGHT: usize = 3;
    let matrix_bytes = |rows: usize| size_of::<f64>() * rows * rows;
    let most_stations = network.members.iter().map(Vec::len).max().unwrap_or(0);
    let of_solutions = in_flight * MATRICES_IN_FLIGHT * matrix_bytes(3 * most_stations);
    let needed_bytes = (2 * matrix_bytes(size) + of_solutions) as u64;
    match watcher.spare_memory_bytes() {
        Some(spare_bytes) if spare_bytes < needed_bytes => Err(Error::TooLittleMemory {
            unknowns: size,
            needed_mb: needed_bytes >> 20,
            spare_mb: spare_bytes >> 20,
        }),
        _ => Ok(()),
    }
}

/// Those that are no outliers, in the order of the solution's matrix.
fn kept_members(
    network: &Network<'_>,
    unknowns: &Unknowns,
    id: SolutionId,
) -> Vec<(Member, Cleaned)> {
    let cleaned = |&member: &Member| {
        Some((
            member,
            (*unknowns.stations[member.station]
                .cleaned
                .get(member.observation)?)?,
        ))
    };
    let mut members = Vec::from_iter(network.members[id].iter().filter_map(cleaned));
    members.sort_by_key(|(member, _)| member.row);
    members
}

/// `None` if its stations lie on a line.
fn reduce(
    network: &Network<'_>,
    unknowns: &Unknowns,
    id: SolutionId,
    free: FreeMatrix,
) -> Option<Reduced> {
    let (mut kept, mut all_links, mut from_lines_m, mut white_m2) =
        (Vec::new(), ByRow::new(), ByRow::new(), Vec::new());
    let mut motions = Vec::new();
    for (member, cleaned) in kept_members(network, unknowns, id) {
        let (station, own) = (
            &network.stations[member.station],
            &unknowns.stations[member.station],
        );
        let position = station.series[member.observation].position;
        // The series may have been made without the matrix, from a loosely constrained position.
        let freed_m = free.free_m[usize::from(member.row)] - position.free_m;
        kept.push(member.row);
        all_links.push(links(&own.segments[cleaned.segment], position.epoch));
        from_lines_m.push(station.to_xyz_m(&cleaned.from_line_mm) + freed_m);
        white_m2.push(
            cleaned
                .sigma_mm
                .map(|sigma_mm| station.covariance_m2(&sigma_mm)),
        );
        motions.push(helmert_design(&station.origin_m));
    }

    let normal = NormalMatrix {
        parameters: all_links,
        values: match kept.len() == free.free_m.len() {
            true => free.normal,
            false => linalg::eliminate(&free.normal, &linalg::rows_of(&kept)).ok()?,
        },
    };
    let motions = DMatrix::from_fn(3 * kept.len(), 7, |row, column| {
        motions[row / 3][(row % 3, column)]
    });
    let weight = normal.eliminate_motions(&motions, 0)?.weight;

    // Files state their errors each in its own way. The stations' fits know what they are.
    let rows = weight.parameters.keys().zip(white_m2);
    let ratios =
        rows.filter_map(|(row, white_m2)| Some((weight.block(row) * white_m2?).trace() / 3.0));
    let factor = median(ratios)
        .filter(|ratio| *ratio > 0.0)
        .map_or(1.0, f64::recip);
    Some(Reduced {
        weight,
        from_lines_m,
        factor,
    })
}

impl Equations {
    /// Every element is summed in the solutions' order, whichever thread has its column.
    fn add(&mut self, solutions: &[Reduced]) {
        let size = self.normal.nrows();
        let mut holders = vec![Vec::new(); size / 3];
        for solution in solutions {
            let weighted = solution.weight.times(&solution.from_lines_m);
            for (row, links) in solution.weight.parameters.iter_enumerated() {
                self.weighted_squares +=
                    solution.factor * weighted[row].dot(&solution.from_lines_m[row]);
                for &(unknown, factor) in links {
                    let (index, factor) = (usize::from(unknown), factor * solution.factor);
                    holders[index].push((&solution.weight, usize::from(row), factor));
                    let mut right = self.right.fixed_rows_mut::<3>(3 * index);
                    right += weighted[row] * factor;
                }
            }
            self.observations += 3 * weighted.len() - 7;
        }

        let columns = self.normal.as_mut_slice().par_chunks_mut(size.max(1));
        columns.enumerate().for_each(|(index, column)| {
            for &(weight, row, factor) in &holders[index / 3] {
                add_column(column, index / 3, weight, 3 * row + index % 3, factor);
            }
        });
    }

    fn add_weak_priors(&mut self, unknowns: &Unknowns) {
        for station in &unknowns.stations {
            for [before, after] in station.segments.array_windows() {
                let [earlier, later] = [before, after].map(|segment| links(segment, after.within));
                let earlier = earlier.map(|(unknown, factor)| (unknown, -factor));
                self.hold(&[earlier, later].concat(), JUMP_SIGMA_M);
            }
            for segment in &station.segments {
                self.hold(&links(segment, segment.within), POSITION_SIGMA_M);
                if !segment.has_published_velocity() {
                    self.hold(&[(segment.velocity, 1.0)], VELOCITY_SIGMA_M_PER_Y);
                }
            }
        }
    }

    /// Observes a sum of corrections to be zero.
    fn hold(&mut self, sum: &[(UnknownId, f64)], sigma: f64) {
        for &(first, first_factor) in sum {
            for &(second, second_factor) in sum.iter().filter(|(second, _)| *second <= first) {
                for axis in 0..3 {
                    let place = (
                        3 * usize::from(first) + axis,
                        3 * usize::from(second) + axis,
                    );
                    self.normal[place] += first_factor * second_factor / sigma.powi(2);
                }
            }
        }
    }
}

/// Adds one column of `weight` to a column of the unknown `own`, from the diagonal down.
fn add_column(
    column: &mut [f64],
    own: usize,
    weight: &NormalMatrix<Links>,
    index: usize,
    factor: f64,
) {
    let (sums, size) = (column.as_chunks_mut::<3>().0, weight.values.nrows());
    let values = weight.values.as_slice()[index * size..][..size]
        .as_chunks::<3>()
        .0;
    for (links, values) in weight.parameters.iter().zip(values) {
        for &(unknown, other_factor) in links {
            if usize::from(unknown) >= own {
                for (sum, value) in sums[usize::from(unknown)].iter_mut().zip(values) {
                    *sum += factor * other_factor * value;
                }
            }
        }
    }
}
