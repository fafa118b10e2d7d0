//! What has begun and what has ended since the operators last heard.

use std::collections::BTreeMap;

use super::Problem;
use crate::geodesy::Epoch;
use crate::select::ProductId;
use crate::store::ledger::{Ledger, Told};

#[derive(Default)]
pub struct News {
    pub begun: Vec<Problem>,
    /// The sentences of each. That of a region has one for each station.
    pub all_clears: Vec<Vec<String>>,
}

impl News {
    /// Adds how the open problems differ from those that were told. From now on they count as told.
    pub fn add_changes(&mut self, ledger: &mut Ledger, open: &[Problem], now: Epoch) {
        let open = BTreeMap::from_iter(open.iter().map(|problem| (&problem.subject, problem)));
        let ended = ledger
            .told
            .extract_if(.., |subject, _| !open.contains_key(subject));
        let worded = ended.filter(|(_, told)| !told.all_clear.is_empty());
        self.all_clears
            .extend(worded.map(|(_, told)| vec![told.all_clear]));

        for (subject, problem) in open {
            let told = ledger.told.entry(subject.clone()).or_insert_with(|| {
                self.begun.push(problem.clone());
                Told {
                    since: now,
                    week: problem.product.map(ProductId::week),
                    day: problem.product.filter(|id| !id.is_weekly()),
                    all_clear: problem.all_clear.clone(),
                    id: String::new(),
                }
            });
            told.id = problem.id();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::alert::digest::tests::failed;
    use crate::geodesy::GpsWeek;

    #[test]
    fn a_problem_is_told_when_it_begins_and_when_it_ends() {
        let mut ledger = Ledger::default();
        let mut told = |open: &[Problem]| {
            let mut news = News::default();
            news.add_changes(&mut ledger, open, GpsWeek(3).start());
            (news.begun.len(), news.all_clears.concat().concat())
        };
        assert_eq!(told(&[failed(1), failed(2)]), (2, String::new()));
        assert_eq!(told(&[failed(1), failed(2)]), (0, String::new()));
        assert_eq!(told(&[failed(2)]), (0, "Week 1 works".into()));
        assert_eq!(told(&[failed(2)]), (0, String::new()));
    }
}
