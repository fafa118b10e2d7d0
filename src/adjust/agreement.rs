//! The Helmert transformation of the largest set of stations that agree.
//!
//! When many stations move at once, a fit that only lowers their weights spreads their move over the
//! others. This one is judged by `Σ min(χ², 16)`, to which a station that disagrees adds the same
//! however far it is. The weights must be one over the stations' variances.

use super::helmert::{Equations, HelmertModel, Normals};
use crate::geodesy::Helmert;

/// One sound station in a thousand has a larger χ².
const LIMIT_CHI2: f64 = 16.0;
/// While no more than this share disagree with the first fit, they cannot have bent it.
const HARMLESS_SHARE: f64 = 0.1;
/// If half of the stations have moved, all these triples have one of them once in 5,000 times.
const TRIPLES: usize = 64;
const REFINED_TRIPLES: usize = 4;
const MOST_REFINEMENTS: usize = 10;

#[derive(Clone)]
pub struct Agreement {
    pub helmert: Helmert,
    /// For each station.
    pub agrees: Vec<bool>,
    pub cost: f64,
}

impl Agreement {
    pub fn with(helmert: Helmert, stations: &[Equations]) -> Self {
        let (mut agrees, mut cost) = (Vec::with_capacity(stations.len()), 0.0);
        for station in stations {
            let residual = station.residual(helmert);
            let chi2 = residual.component_mul(&residual).dot(&station.weight);
            agrees.push(chi2 < LIMIT_CHI2);
            cost += chi2.min(LIMIT_CHI2);
        }
        Self {
            helmert,
            agrees,
            cost,
        }
    }

    pub fn count(&self) -> usize {
        self.agrees.iter().filter(|agrees| **agrees).count()
    }

    /// Any three stations agree, and less than half may be those that moved.
    pub fn is_convincing(&self) -> bool {
        self.count() > HelmertModel::Seven.fewest_stations()
            && 2 * self.count() >= self.agrees.len()
    }

    /// Fits those that agree, until they stay the same.
    fn refined(mut self, stations: &[Equations]) -> Self {
        for _ in 0..MOST_REFINEMENTS {
            let agreeing = stations
                .iter()
                .zip(&self.agrees)
                .filter(|(_, agrees)| **agrees);
            let Some(helmert) = fit(agreeing.map(|(station, _)| station)) else {
                break;
            };
            let before = std::mem::replace(&mut self, Self::with(helmert, stations));
            if self.agrees == before.agrees {
                break;
            }
        }
        self
    }
}

/// `first` is a guess. The triples follow a fixed rule, so the same stations give the same result.
pub fn largest(stations: &[Equations], first: Helmert) -> Agreement {
    let count = stations.len();
    let of_first = Agreement::with(first, stations).refined(stations);
    if (count - of_first.count()) as f64 <= HARMLESS_SHARE * count as f64 {
        return of_first;
    }
    let fits =
        (1..=TRIPLES).filter_map(|number| fit(triple(number, count).map(|index| &stations[index])));
    let mut tried = Vec::from_iter(fits.map(|helmert| Agreement::with(helmert, stations)));
    tried.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    let refined = tried
        .into_iter()
        .take(REFINED_TRIPLES)
        .map(|one| one.refined(stations));
    refined.fold(
        of_first,
        |best, other| if other.cost < best.cost { other } else { best },
    )
}

fn fit<'a>(stations: impl IntoIterator<Item = &'a Equations>) -> Option<Helmert> {
    Some(Normals::new(stations, HelmertModel::Seven).solve()?.helmert)
}

/// The multiples of three unrelated irrational numbers spread evenly over all triples.
fn triple(number: usize, count: usize) -> [usize; 3] {
    [2.0, 3.0, 5.0_f64]
        .map(|prime| ((number as f64 * prime.sqrt()).fract() * count as f64) as usize)
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector3;
    use rand::{Rng, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;
    use crate::geodesy::Geodetic;

    #[test]
    fn eleven_of_thirty_stations_that_move_leave_the_others_alone() {
        let sigma_mm = Vector3::new(0.7, 0.7, 2.0);
        for seed in 0..40 {
            let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let station = |index: usize| {
                let position_m = Geodetic {
                    latitude_deg: random.random_range(38.0..62.0),
                    longitude_deg: index as f64,
                    height_m: 0.0,
                }
                .to_xyz();
                let noise_mm = sigma_mm.map(|mm| mm * random.sample::<f64, _>(StandardNormal));
                let moved_mm = if index < 11 {
                    22.0 - 1.3 * index as f64
                } else {
                    0.0
                };
                Equations::local_mm(
                    &position_m,
                    noise_mm + Vector3::new(0.8, -0.6, 0.0) * moved_mm,
                    sigma_mm,
                )
            };
            let stations = Vec::from_iter((0..30).map(station));
            let found = largest(&stations, fit(&stations).unwrap());
            assert!(
                found.is_convincing() && !found.agrees[..11].contains(&true),
                "{seed}"
            );
            for station in &stations {
                let shift_mm = station.residual(found.helmert) + station.observed;
                assert!(shift_mm.xy().norm() < 1.5, "{seed}: {shift_mm}");
            }
        }
    }
}
