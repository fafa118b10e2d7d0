//! Helmert fits between two sets of positions.

use nalgebra::{DMatrix, SMatrix};

use super::diagnostics::FrameFit;
use super::settings::{HelmertModel, Settings};
use crate::adjust::helmert::{Equations, Normals};
use crate::geodesy::{Helmert, MM_PER_M, NeuMm, Xyz, helmert_design, local_axes};

type Matrix7 = SMatrix<f64, 7, 7>;

/// Keeps the correlations of a perfect fit defined.
const LEAST_VARIANCE_FACTOR: f64 = 1e-20;

/// One station of a fit.
#[derive(Clone, Copy, Debug)]
pub struct Tie {
    pub position_m: Xyz,
    /// The target minus the solution.
    pub difference_m: Xyz,
    /// Of the difference's X, Y and Z.
    pub variance_m2: Xyz,
}

impl Tie {
    pub fn unweighted(position_m: Xyz, difference_m: Xyz) -> Self {
        Self {
            position_m,
            difference_m,
            variance_m2: Xyz::repeat(1.0),
        }
    }

    /// The transformed solution minus the target.
    pub fn residual_m(&self, helmert: Helmert) -> Xyz {
        helmert.shift_m(&self.position_m) - self.difference_m
    }

    fn equations(&self) -> Equations {
        Equations {
            design: helmert_design(&self.position_m),
            observed: self.difference_m,
            weight: self.variance_m2.map(f64::recip),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Fit {
    pub helmert: Helmert,
    /// From the weights alone, in the parameters' units.
    pub covariance: Matrix7,
}

/// `None` if the stations do not determine the parameters.
pub fn least_squares(ties: &[Tie], model: HelmertModel) -> Option<Fit> {
    let equations: Vec<Equations> = ties.iter().map(Tie::equations).collect();
    let solved = Normals::new(&equations, model).solve()?;
    Some(Fit {
        helmert: solved.helmert,
        covariance: solved.covariance(),
    })
}

/// Where among `positions_m` a fit on `references_m` is least certain, and the error there over
/// that of the references.
pub fn magnification(
    references_m: &[Xyz],
    positions_m: &[Xyz],
    model: HelmertModel,
) -> Option<(usize, f64)> {
    let ties = Vec::from_iter(
        references_m
            .iter()
            .map(|&m| Tie::unweighted(m, Xyz::zeros())),
    );
    let covariance = least_squares(&ties, model)?.covariance;
    let factors = positions_m
        .iter()
        .map(helmert_design)
        .map(|a| (a * covariance * a.transpose()).trace().sqrt() / 3f64.sqrt());
    factors.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))
}

impl Fit {
    /// The 7 x 3n matrix that takes the ties' differences to the parameters.
    pub fn gain(&self, ties: &[Tie]) -> DMatrix<f64> {
        let mut gain = DMatrix::zeros(7, 3 * ties.len());
        for (k, Equations { design, weight, .. }) in ties.iter().map(Tie::equations).enumerate() {
            let weighted = design.transpose() * SMatrix::from_diagonal(&weight);
            gain.fixed_view_mut::<7, 3>(0, 3 * k)
                .copy_from(&(self.covariance * weighted));
        }
        gain
    }

    pub fn sigma(&self) -> Helmert {
        Helmert::from_array(self.covariance.diagonal().map(f64::sqrt).into())
    }
}

/// Minimises the sum of absolute north, east and up residuals over their errors, by reweighting.
/// With too few stations for the model it fits a translation, and with none, nothing.
pub fn least_absolute(ties: &[Tie], model: HelmertModel) -> Helmert {
    /// Residuals below this count as equal, which bounds the weights.
    const SMALL_M: f64 = 2e-5;
    const MOST_STEPS: usize = 200;
    /// It has settled when a step lowers the mean residual by less.
    const SETTLED_M: f64 = 1e-7;

    let importances: Vec<f64> = ties
        .iter()
        .map(|tie| tie.variance_m2.mean().sqrt().recip())
        .collect();
    let mut equations = Vec::new();
    for (tie, &importance) in ties.iter().zip(&importances) {
        let axes = local_axes(&tie.position_m);
        equations.push(Equations {
            design: axes * helmert_design(&tie.position_m),
            observed: axes * tie.difference_m,
            weight: Xyz::repeat(importance),
        });
    }

    let least_gain_m = SETTLED_M * importances.iter().sum::<f64>();
    let (mut helmert, mut last_sum_m) = (Helmert::default(), f64::INFINITY);
    for _ in 0..MOST_STEPS {
        let solve = |model| Normals::new(&equations, model).solve();
        let Some(found) = solve(model).or_else(|| solve(HelmertModel::Translation)) else {
            break;
        };
        helmert = found.helmert;
        let mut sum_m = 0.0;
        for (equation, importance) in equations.iter_mut().zip(&importances) {
            let [north_m, east_m, up_m] = equation.residual(helmert).into();
            let weight = |residual_m: f64| importance / residual_m.abs().max(SMALL_M);
            equation.weight = Xyz::new(weight(north_m), weight(east_m), weight(up_m));
            sum_m += importance * (north_m.abs() + east_m.abs() + up_m.abs());
        }
        if last_sum_m - sum_m < least_gain_m {
            break;
        }
        last_sum_m = sum_m;
    }
    helmert
}

/// The most that one of these moves departs from a Helmert transformation.
pub fn largest_bend_m(positions_m: &[Xyz], moves_m: &[Xyz]) -> f64 {
    let pairs = positions_m.iter().zip(moves_m);
    let ties =
        Vec::from_iter(pairs.map(|(&position_m, &move_m)| Tie::unweighted(position_m, move_m)));
    let helmert = least_absolute(&ties, HelmertModel::Seven);
    ties.iter()
        .map(|tie| tie.residual_m(helmert).norm())
        .fold(0.0, f64::max)
}

/// A fit, with errors scaled by its own residuals, and the stations that stayed in it.
pub struct ScreenedFit {
    pub fit: Fit,
    /// Indices among the ties given.
    pub used: Vec<usize>,
    /// The largest 3-D residual among those.
    pub largest_mm: f64,
}

/// Drops the station with the largest residual, one at a time, while that is beyond the limit.
pub fn screened(ties: &[Tie], model: HelmertModel, settings: &Settings) -> Option<ScreenedFit> {
    let mut used: Vec<usize> = (0..ties.len()).collect();
    while used.len() >= settings.min_reference_stations {
        let kept: Vec<Tie> = used.iter().map(|&k| ties[k]).collect();
        let found = whole(&kept, model)?;
        let sizes_mm = kept
            .iter()
            .map(|tie| tie.residual_m(found.fit.helmert).norm() * MM_PER_M);
        let (worst, largest_mm) = sizes_mm.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        if largest_mm <= settings.reference_limit_mm
            || used.len() == settings.min_reference_stations
        {
            return Some(ScreenedFit {
                used,
                largest_mm,
                ..found
            });
        }
        used.remove(worst);
    }
    None
}

/// A fit from which no station is dropped.
pub fn whole(ties: &[Tie], model: HelmertModel) -> Option<ScreenedFit> {
    let mut fit = least_squares(ties, model)?;
    let residuals_m = ties
        .iter()
        .map(|tie| (tie.residual_m(fit.helmert), tie.variance_m2));
    let squares: f64 = residuals_m
        .clone()
        .map(|(v, variance)| v.component_mul(&v).component_div(&variance).sum())
        .sum();
    let largest_mm = residuals_m
        .map(|(v, _)| v.norm() * MM_PER_M)
        .fold(0.0, f64::max);
    let factor = (squares / (3 * ties.len()).saturating_sub(model.parameters()).max(1) as f64)
        .max(LEAST_VARIANCE_FACTOR);
    fit.covariance *= factor;
    Some(ScreenedFit {
        fit,
        used: (0..ties.len()).collect(),
        largest_mm,
    })
}

impl ScreenedFit {
    pub fn report(&self, ties: &[Tie], in_frame: usize) -> FrameFit {
        let (sigma, helmert) = (self.fit.sigma().to_array(), self.fit.helmert);
        let correlation = |i: usize, j: usize| match sigma[i] * sigma[j] {
            0.0 => f64::from(i == j),
            both => (1e4 * self.fit.covariance[(i, j)] / both).round() / 1e4,
        };
        let residuals = self
            .used
            .iter()
            .map(|&k| NeuMm::from_offset(&ties[k].residual_m(helmert), &ties[k].position_m));
        FrameFit {
            helmert: helmert.rounded(),
            sigma: self.fit.sigma().rounded(),
            correlation: std::array::from_fn(|i| std::array::from_fn(|j| correlation(i, j))),
            in_frame,
            used: self.used.len(),
            rms_mm: NeuMm::rms(residuals).unwrap_or_default(),
        }
    }
}

/// A centre's fit to the frame.
#[derive(Clone, Copy)]
pub struct Alignment {
    pub fit: Fit,
    /// How many stations stayed in the fit, and how many were offered to it.
    pub used: usize,
    pub offered: usize,
}
