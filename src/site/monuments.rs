//! Which series a station of one week belongs to.
//!
//! Over the years a monument may change its code or lose its DOMES number, and a code may pass to
//! another monument. So, as within a week, names count only together with distance.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::geodesy::{Domes, Epoch, GpsWeek, StationCode, Xyz, eurasia_velocity_m_per_y};

const SAME_DOMES_M: f64 = 1000.0;
/// Leaves room for decades on another plate.
const SAME_CODE_M: f64 = 3.0;
/// Closer than this, another DOMES number is taken for a typing error.
const SAME_CODE_OTHER_DOMES_M: f64 = 0.5;

/// A station as one week has it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Sighting {
    code: StationCode,
    domes: Option<Domes>,
    /// With Eurasia's motion taken out.
    place_m: [f64; 3],
}

impl Sighting {
    pub fn new(code: StationCode, domes: Option<Domes>, xyz_m: [f64; 3], epoch: Epoch) -> Self {
        let position_m = Xyz::from(xyz_m);
        let drift_m =
            eurasia_velocity_m_per_y(&position_m) * epoch.years_since(GpsWeek(1500).start());
        Self { code, domes, place_m: (position_m - drift_m).into() }
    }

    /// If both may be one monument, how poor the match is: a DOMES number counts before distance.
    fn mismatch(&self, other: &Self) -> Option<f64> {
        let (limit_m, penalty) = match self.domes.zip(other.domes) {
            Some((ours, theirs)) if ours == theirs => (SAME_DOMES_M, 0.0),
            _ if self.code != other.code => return None,
            Some(_) => (SAME_CODE_OTHER_DOMES_M, SAME_DOMES_M),
            None => (SAME_CODE_M, SAME_DOMES_M),
        };
        let distance_m = (Xyz::from(self.place_m) - Xyz::from(other.place_m)).norm();
        (distance_m <= limit_m).then_some(distance_m + penalty)
    }
}

/// Each monument's name and its first sighting.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Monuments(Vec<(String, Sighting)>);

impl Monuments {
    /// A name for each of one week's monuments, all different. Names are made of codes and
    /// numbers, so they are safe in paths and addresses.
    pub fn names(&mut self, week: &[Sighting]) -> Vec<String> {
        let mut pairs: Vec<(f64, usize, usize)> = Vec::new();
        for (slot, seen) in week.iter().enumerate() {
            let known = self.0.iter().enumerate();
            pairs
                .extend(known.filter_map(|(k, (_, first))| Some((seen.mismatch(first)?, slot, k))));
        }
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut names, mut taken) = (vec![None; week.len()], BTreeSet::new());
        for (_, slot, known) in pairs {
            if names[slot].is_none() && taken.insert(known) {
                let (name, first) = &mut self.0[known];
                first.domes = first.domes.or(week[slot].domes);
                names[slot] = Some(name.clone());
            }
        }
        names
            .into_iter()
            .zip(week)
            .map(|(name, seen)| name.unwrap_or_else(|| self.add(seen)))
            .collect()
    }

    fn add(&mut self, seen: &Sighting) -> String {
        let code = seen.code;
        let name = std::iter::once(code.to_string())
            .chain(seen.domes.map(|domes| format!("{code}_{domes}")))
            .chain((2..).map(|number| format!("{code}_{number}")))
            .find(|name| self.0.iter().all(|(taken, _)| taken != name))
            .unwrap_or_default();
        self.0.push((name.clone(), *seen));
        name
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A station on the Eurasian plate, so many metres along Y from a point in Bavaria.
    fn seen(code: &str, domes: &str, away_m: f64, week: u16) -> Sighting {
        let place_m = Xyz::new(4_075_580.0, 931_854.0 + away_m, 4_801_568.0);
        let position_m = place_m + eurasia_velocity_m_per_y(&place_m) * f64::from(week) / 52.18;
        Sighting::new(
            code.parse().unwrap(),
            domes.parse().ok(),
            position_m.into(),
            GpsWeek(week).middle(),
        )
    }

    #[test]
    fn a_monument_keeps_its_series_under_another_code_or_a_wrong_domes_number() {
        let mut monuments = Monuments::default();
        for sighting in [
            seen("WETT", "14201M010", 0.0, 900),
            seen("WETT", "", 0.0, 901),
            seen("WETT", "14201M011", 0.0, 2400),
            seen("WTZR", "14201M010", 0.0, 2401),
        ] {
            assert_eq!(monuments.names(&[sighting]), ["WETT"]);
        }
    }

    #[test]
    fn two_monuments_with_one_code_never_share_a_series() {
        let mut monuments = Monuments::default();
        let (old, new) =
            (seen("GRAZ", "11001M001", 0.0, 900), seen("GRAZ", "11001M002", 1.0, 1400));
        assert_eq!(monuments.names(&[old]), ["GRAZ"]);
        assert_eq!(monuments.names(&[new]), ["GRAZ_11001M002"]);
        let unnumbered = seen("GRAZ", "", 50.0, 1500);
        assert_eq!(monuments.names(&[unnumbered, new, old]), ["GRAZ_2", "GRAZ_11001M002", "GRAZ"]);
    }
}
