//! Constraints that a file did not state, or stated wrongly.
//!
//! A free GNSS network hardly resists a translation. So with `T` the three translations, a
//! station's block of `N T` is next to nothing, and where it is not, it is the weight `H` that
//! holds the station to its a priori value `x₀`. Removing it gives `N - H` and `b + H (x - x₀)`.

use nalgebra::{DMatrix, DVector, Matrix3};

use super::FreeStation;
use crate::adjust::linalg::{self, Cholesky};
use crate::adjust::robust;
use crate::geodesy::{StationCode, Xyz};
use crate::sinex::{Document, Kind};

/// A share of a station's weight that no free network puts on a translation: on eight real files
/// none passed 0.06. A constraint on the mean of some stations can, but removing that one station
/// by station leaves a matrix that is not positive definite.
const CERTAIN_SHARE: f64 = 0.3;
/// A weight below this share of a station's weakest direction, which is its height, pulls it less
/// than a tenth of the way to its a priori value.
const NOTICEABLE_SHARE: f64 = 0.1;
/// A weight whose eigenvalues differ by less than this factor holds X, Y and Z alike. What a free
/// network has by nature is far from that.
const ISOTROPY_RATIO: f64 = 2.5;
/// The forces of the constraints balance, since the network does not resist a translation. What is
/// left over may move a station by this much.
const UNBALANCED_M: f64 = 0.01;
/// A station with this many times the others' weight is held, whatever else can be said.
const FIXED_RATIO: f64 = 100.0;
/// A stated constraint that is looser than this is no part of the file's datum.
const LOOSEST_HOLD_M: f64 = 0.01;
/// Fewer stations may have the same weight by chance.
const FEWEST_MISSTATED: usize = 3;

pub enum Hidden {
    None,
    Certain(Release),
    /// The weights are so small that a constraint on the stations' mean would look the same, and
    /// that one must stay. Only the other centres can tell.
    Possible(Release),
    Unremovable(Unremovable),
}

/// The normal equations without the hidden weights.
pub struct Release {
    pub held: Vec<StationCode>,
    /// Of a typical held station.
    pub sigma_m: f64,
    pub normal: DMatrix<f64>,
    pub right: DVector<f64>,
}

pub struct Unremovable {
    pub held: Vec<StationCode>,
    pub obstacle: Obstacle,
}

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum Obstacle {
    #[error("it lacks their a priori values")]
    NoApriori,
    #[error("its a priori values are not those that they were held to")]
    WrongApriori,
    #[error("they are too tight for the printed digits")]
    TooTight,
}

/// One station's resistance to a translation.
struct Hold {
    station: usize,
    weight: Matrix3<f64>,
    /// Of the station's whole weight.
    share: f64,
    is_isotropic: bool,
}

/// `normal` and `right` are about the estimates, with the stated constraints removed.
pub fn examine(
    document: &Document,
    stations: &[FreeStation],
    normal: &DMatrix<f64>,
    right: &DVector<f64>,
) -> Hidden {
    let resistances = resistances(normal);
    let mut holds = holds(normal, &resistances);
    if holds.iter().all(|hold| hold.share <= CERTAIN_SHARE) {
        let misstated = misstated_holds(document, stations, normal, &resistances);
        if misstated.len() > holds.len() {
            holds = misstated;
        }
    }
    if holds.is_empty() {
        return Hidden::None;
    }
    let held: Vec<_> = holds
        .iter()
        .map(|hold| stations[hold.station].site.code)
        .collect();
    let is_certain = holds.iter().any(|hold| hold.share > CERTAIN_SHARE);
    // Holding one station only places the network, and bends nothing.
    let bends = is_certain && holds.len() > 1;
    let stuck = |obstacle| match bends {
        true => Hidden::Unremovable(Unremovable {
            held: held.clone(),
            obstacle,
        }),
        false => Hidden::None,
    };

    let mut released = normal.clone();
    for hold in &holds {
        linalg::add_block(&mut released, hold.station, &-hold.weight);
    }
    if !is_a_network(&released, &holds) {
        return if are_fixed(&holds, normal) {
            stuck(Obstacle::TooTight)
        } else {
            Hidden::None
        };
    }

    let mut forces = linalg::unflatten(right);
    for hold in &holds {
        let station = &stations[hold.station];
        let Some(apriori_m) = apriori_m(document, station) else {
            return stuck(Obstacle::NoApriori);
        };
        forces[hold.station] += hold.weight * (station.estimate_m - apriori_m);
    }
    let copies_estimates = holds
        .iter()
        .all(|hold| forces[hold.station] == Xyz::zeros());
    let unbalanced_m = forces.iter().sum::<Xyz>().norm() / typical_weakest_weight(&released);
    if copies_estimates || unbalanced_m > UNBALANCED_M * holds.len() as f64 {
        return stuck(Obstacle::WrongApriori);
    }

    let weights = holds.iter().map(|hold| hold.weight.trace().abs() / 3.0);
    let sigma_m = robust::median(weights).unwrap_or(0.0).sqrt().recip();
    let release = Release {
        held,
        sigma_m,
        normal: released,
        right: linalg::flatten(&forces),
    };
    if is_certain {
        Hidden::Certain(release)
    } else {
        Hidden::Possible(release)
    }
}

/// Each station's block of `N T`.
fn resistances(normal: &DMatrix<f64>) -> Vec<Matrix3<f64>> {
    let translations = DMatrix::from_fn(normal.nrows(), 3, |row, axis| f64::from(row % 3 == axis));
    let product = linalg::product(normal, &translations);
    let symmetric = |station: usize| {
        let block: Matrix3<f64> = product.fixed_view::<3, 3>(3 * station, 0).into();
        (block + block.transpose()) / 2.0
    };
    (0..normal.nrows() / 3).map(symmetric).collect()
}

/// Constraints that are stated at the wrong strength leave one weight at all of their stations.
/// Together these show it, where each alone is lost in what the network has by nature.
fn misstated_holds(
    document: &Document,
    stations: &[FreeStation],
    normal: &DMatrix<f64>,
    resistances: &[Matrix3<f64>],
) -> Vec<Hold> {
    let tight = document
        .apriori
        .iter()
        .filter(|row| 0.0 < row.sigma && row.sigma < LOOSEST_HOLD_M);
    let kinds: Vec<&Kind> = tight.map(|row| &row.kind).collect();
    let is_stated = |station: &usize| kinds.contains(&&Kind::Position(stations[*station].site, 0));
    let stated: Vec<usize> = (0..stations.len()).filter(is_stated).collect();
    if stated.len() < FEWEST_MISSTATED {
        return Vec::new();
    }

    let weights = || {
        stated
            .iter()
            .map(|&station| resistances[station].trace() / 3.0)
    };
    let common = robust::median(weights()).unwrap_or(0.0);
    let is_shared =
        weights().all(|weight| (1.0 / ISOTROPY_RATIO..ISOTROPY_RATIO).contains(&(weight / common)));
    if !is_shared || common.abs() < NOTICEABLE_SHARE * typical_weakest_weight(normal) {
        return Vec::new();
    }
    let hold = |&station: &usize| Hold {
        station,
        weight: Matrix3::identity() * common,
        share: 3.0 * common / linalg::block(normal, station).trace(),
        is_isotropic: true,
    };
    stated.iter().map(hold).collect()
}

/// The stations that resist a translation as a constraint would make them.
fn holds(normal: &DMatrix<f64>, resistances: &[Matrix3<f64>]) -> Vec<Hold> {
    let count = resistances.len();
    let mut holds = Vec::new();
    for (station, &weight) in resistances.iter().enumerate() {
        let whole = linalg::block(normal, station);
        let eigenvalues = weight.symmetric_eigenvalues();
        let is_isotropic = eigenvalues.min() * eigenvalues.max() > 0.0
            && eigenvalues.amax() < ISOTROPY_RATIO * eigenvalues.amin();
        let share = weight.trace() / whole.trace();
        let weakest = || whole.symmetric_eigenvalues().amin();
        if share > CERTAIN_SHARE
            || is_isotropic && eigenvalues.amin() > NOTICEABLE_SHARE * weakest()
        {
            holds.push(Hold {
                station,
                weight,
                share,
                is_isotropic,
            });
        }
    }

    // A covariance with no common translation resists one everywhere, with each station's own weight.
    if 2 * holds.iter().filter(|hold| !hold.is_isotropic).count() > count {
        holds.retain(|hold| hold.is_isotropic);
    }
    holds
}

/// Whether the matrix, translations aside, still ties all its stations together.
fn is_a_network(released: &DMatrix<f64>, holds: &[Hold]) -> bool {
    /// Fourteen printed digits, and an inversion, leave about ten.
    const ROUNDING: f64 = 1e-10;

    let size = released.nrows();
    let mut placed = released.clone();
    let translations = DMatrix::from_fn(3, size, |axis, row| f64::from(row % 3 == axis));
    let typical = robust::median(released.diagonal().iter().copied()).unwrap_or(0.0);
    linalg::add_gram(&mut placed, 3.0 * typical / size as f64, &translations);
    for hold in holds {
        linalg::add_block(&mut placed, hold.station, &(-ROUNDING * hold.weight));
    }
    let keeps_weight = |hold: &Hold| {
        linalg::block(released, hold.station).trace() > ROUNDING * hold.weight.trace()
    };
    holds.iter().all(keeps_weight) && Cholesky::new(placed).is_ok()
}

/// Whether each held station's weight is nearly all hold, and dwarfs that of the free stations.
fn are_fixed(holds: &[Hold], normal: &DMatrix<f64>) -> bool {
    let is_free = |station: &usize| holds.iter().all(|hold| hold.station != *station);
    let free = (0..normal.nrows() / 3).filter(is_free);
    let Some(usual) = robust::median(free.map(|station| linalg::block(normal, station).trace()))
    else {
        return false;
    };
    holds.iter().all(|hold| {
        (hold.share - 1.0).abs() < CERTAIN_SHARE && hold.weight.trace() > FIXED_RATIO * usual
    })
}

fn typical_weakest_weight(normal: &DMatrix<f64>) -> f64 {
    let weakest = |station| {
        linalg::block(normal, station)
            .symmetric_eigenvalues()
            .amin()
    };
    robust::median((0..normal.nrows() / 3).map(weakest)).unwrap_or(0.0)
}

fn apriori_m(document: &Document, station: &FreeStation) -> Option<Xyz> {
    let coordinate_m = |axis| {
        let kind = Kind::Position(station.site, axis);
        let rows = document.apriori.iter().filter(|row| row.kind == kind);
        rows.min_by_key(|row| row.solution != station.solution)
            .map(|row| row.value)
    };
    Some(Xyz::new(
        coordinate_m(0)?,
        coordinate_m(1)?,
        coordinate_m(2)?,
    ))
}
