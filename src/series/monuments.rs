//! Which series a station of one week belongs to.
//!
//! Over the years a monument may change its code or lose its DOMES number, and a code may pass to
//! another monument. So, as within a week, names count only together with distance.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::geodesy::{
    Agreement, Domes, Epoch, GpsWeek, MonumentName, Reach, StationCode, Xyz,
    eurasia_velocity_m_per_y,
};

/// Added to the distance of a match that has no DOMES number to go by. No reach is longer.
const WITHOUT_DOMES_M: f64 = 1000.0;
/// Positions are compared at this week, which lies amid the EPN's years.
const COMPARISON_WEEK: GpsWeek = GpsWeek(1500);

/// A monument as one week has it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Occupation {
    code: StationCode,
    domes: Option<Domes>,
    /// Carried to [`COMPARISON_WEEK`] with Eurasia's motion.
    #[serde(rename = "place_m")]
    position_m: [f64; 3],
}

impl Occupation {
    pub fn new(code: StationCode, domes: Option<Domes>, xyz_m: [f64; 3], epoch: Epoch) -> Self {
        let position_m = Xyz::from(xyz_m);
        let years = epoch.years_since(COMPARISON_WEEK.start());
        let drift_m = eurasia_velocity_m_per_y(&position_m) * years;
        Self {
            code,
            domes,
            position_m: (position_m - drift_m).into(),
        }
    }

    pub fn code(&self) -> StationCode {
        self.code
    }

    pub fn may_be(&self, other: &Self) -> bool {
        self.mismatch_m(other).is_some()
    }

    /// If both may be one monument, how poor the match is: a DOMES number counts before distance.
    fn mismatch_m(&self, other: &Self) -> Option<f64> {
        let distance_m = || (Xyz::from(self.position_m) - Xyz::from(other.position_m)).norm();
        let [ours, theirs] = [self, other].map(|one| MonumentName {
            code: one.code,
            domes: one.domes,
        });
        match Reach::OVER_THE_YEARS.same_monument(ours, theirs, distance_m)? {
            Agreement::CodeAndDomes | Agreement::Domes => Some(distance_m()),
            _ => Some(distance_m() + WITHOUT_DOMES_M),
        }
    }
}

/// The name of each monument's series.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct MonumentRegister {
    entries: Vec<Entry>,
}

/// It is also read from an array of its two fields, as state folders of format 1 may hold it.
#[derive(Debug, Serialize, Deserialize)]
struct Entry {
    name: String,
    first: Occupation,
}

/// An occupation of the week and an entry of the register that may be one monument.
struct Match {
    mismatch_m: f64,
    occupation: usize,
    entry: usize,
}

impl MonumentRegister {
    /// A name for each of one week's monuments, all different. Names are made of codes and
    /// numbers, so they are safe in paths and addresses.
    pub fn names(&mut self, week: &[Occupation]) -> Vec<String> {
        let mut names = Vec::new();
        for (known, occupation) in self.entries_of(week).into_iter().zip(week) {
            names.push(match known {
                Some(index) => {
                    let entry = &mut self.entries[index];
                    entry.first.domes = entry.first.domes.or(occupation.domes);
                    entry.name.clone()
                }
                None => self.add(occupation),
            });
        }
        names
    }

    /// The same, but a monument that is new stays nameless.
    pub fn known_names(&self, day: &[Occupation]) -> Vec<Option<&str>> {
        let name = |index: usize| self.entries[index].name.as_str();
        self.entries_of(day)
            .into_iter()
            .map(|known| known.map(name))
            .collect()
    }

    fn entries_of(&self, week: &[Occupation]) -> Vec<Option<usize>> {
        let mut entries = vec![None; week.len()];
        let mut taken = BTreeSet::new();
        for found in self.matches_best_first(week) {
            if entries[found.occupation].is_none() && taken.insert(found.entry) {
                entries[found.occupation] = Some(found.entry);
            }
        }
        entries
    }

    fn matches_best_first(&self, week: &[Occupation]) -> Vec<Match> {
        let mut matches = Vec::new();
        for (occupation, occupied) in week.iter().enumerate() {
            for (entry, known) in self.entries.iter().enumerate() {
                if let Some(mismatch_m) = occupied.mismatch_m(&known.first) {
                    matches.push(Match {
                        mismatch_m,
                        occupation,
                        entry,
                    });
                }
            }
        }
        matches.sort_by(|a, b| a.mismatch_m.total_cmp(&b.mismatch_m));
        matches
    }

    fn add(&mut self, first: &Occupation) -> String {
        let code = first.code;
        let name = std::iter::once(code.to_string())
            .chain(first.domes.map(|domes| format!("{code}_{domes}")))
            .chain((2..).map(|number| format!("{code}_{number}")))
            .find(|name| !self.has(name))
            .unwrap_or_default();
        self.entries.push(Entry {
            name: name.clone(),
            first: *first,
        });
        name
    }

    fn has(&self, name: &str) -> bool {
        self.entries.iter().any(|entry| entry.name == name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A station on the Eurasian plate, so many metres along Y from a point in Bavaria.
    fn seen(code: &str, domes: &str, away_m: f64, week: u16) -> Occupation {
        let start_m = Xyz::new(4_075_580.0, 931_854.0 + away_m, 4_801_568.0);
        let position_m = start_m + eurasia_velocity_m_per_y(&start_m) * f64::from(week) / 52.18;
        Occupation::new(
            code.parse().unwrap(),
            domes.parse().ok(),
            position_m.into(),
            GpsWeek(week).middle(),
        )
    }

    #[test]
    fn a_monument_keeps_its_series_under_another_code_or_a_wrong_domes_number() {
        let mut monuments = MonumentRegister::default();
        for occupation in [
            seen("WETT", "14201M010", 0.0, 900),
            seen("WETT", "", 0.0, 901),
            seen("WETT", "14201M011", 0.0, 2400),
            seen("WTZR", "14201M010", 0.0, 2401),
        ] {
            assert_eq!(monuments.names(&[occupation]), ["WETT"]);
        }
    }

    #[test]
    fn a_register_stored_as_pairs_keeps_its_names() {
        let stored =
            r#"[["WETT",{"code":"WETT","domes":"14201M010","place_m":[4075580,931854,4801568]}]]"#;
        let mut monuments: MonumentRegister = serde_json::from_str(stored).unwrap();
        assert_eq!(
            monuments.names(&[seen("WTZR", "14201M010", 0.0, 2401)]),
            ["WETT"]
        );
    }

    #[test]
    fn two_monuments_with_one_code_never_share_a_series() {
        let mut monuments = MonumentRegister::default();
        let (old, new) = (
            seen("GRAZ", "11001M001", 0.0, 900),
            seen("GRAZ", "11001M002", 1.0, 1400),
        );
        assert_eq!(monuments.names(&[old]), ["GRAZ"]);
        assert_eq!(monuments.names(&[new]), ["GRAZ_11001M002"]);
        let unnumbered = seen("GRAZ", "", 50.0, 1500);
        assert_eq!(
            monuments.names(&[unnumbered, new, old]),
            ["GRAZ_2", "GRAZ_11001M002", "GRAZ"]
        );
    }
}
