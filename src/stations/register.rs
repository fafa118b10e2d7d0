//! Which monument each station of a product is.

use serde::{Deserialize, Serialize};

use super::identity::Name;
use crate::combine::diagnostics::StationReport;
use crate::product::summary::{Official, Summary};
use crate::series::{MonumentRegister, Occupation};

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Register(MonumentRegister);

impl Register {
    /// A name for each of a week's stations. New monuments are entered.
    pub fn enter(&mut self, summary: &Summary) -> Vec<Name> {
        let names = self.0.names(&occupations(summary));
        for_each_part(summary, names.into_iter().map(Name))
    }

    pub fn enter_official(&mut self, official: &Official) -> Vec<Name> {
        let (stations, epoch) = (official.stations.iter(), official.week.middle());
        let seen = stations.map(|one| Occupation::new(one.code, one.domes, one.xyz_m, epoch));
        self.0
            .names(&Vec::from_iter(seen))
            .into_iter()
            .map(Name)
            .collect()
    }

    /// A monument that no week has had stays nameless.
    pub fn look_up(&self, summary: &Summary) -> Vec<Option<Name>> {
        let names = self.0.known_names(&occupations(summary)).into_iter();
        for_each_part(summary, names.map(|name| Some(Name(name?.into()))))
    }
}

/// The parts of a station with a break in the product follow each other, and are one monument.
fn monuments(summary: &Summary) -> impl Iterator<Item = &[StationReport]> {
    summary
        .diagnostics
        .stations
        .chunk_by(StationReport::is_followed_by)
}

fn occupations(summary: &Summary) -> Vec<Occupation> {
    let firsts = monuments(summary).map(|parts| &parts[0]);
    Vec::from_iter(firsts.map(|one| Occupation::new(one.code, one.domes, one.xyz_m, summary.epoch)))
}

fn for_each_part<T: Clone>(summary: &Summary, of_monuments: impl Iterator<Item = T>) -> Vec<T> {
    let pairs = monuments(summary).zip(of_monuments);
    pairs
        .flat_map(|(parts, name)| std::iter::repeat_n(name, parts.len()))
        .collect()
}
