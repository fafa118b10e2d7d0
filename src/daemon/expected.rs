//! Which centres a week waits for.

use std::collections::{BTreeMap, BTreeSet};

use super::Settings;
use crate::geodesy::{CentreCode, Epoch, GpsWeek};
use crate::select::ProductId;
use crate::store::records::Products;

/// A centre is expected if it delivered more than half of so many weeks before.
const LEARNING_WEEKS: usize = 8;
const FEWEST_LEARNING_WEEKS: usize = 3;

/// One that falls behind stays expected for as long as an earlier week waits for it.
pub fn centres(
    products: &Products,
    week: GpsWeek,
    settings: &Settings,
    now: Epoch,
) -> Vec<CentreCode> {
    let id = ProductId::weekly(week);
    let mut all = match &settings.schedule.expected_centres {
        Some(centres) => centres.clone(),
        None => {
            let mut all = learnt(products, id);
            let is_open =
                |other: &ProductId| other.is_like(id) && now < settings.deadline(other.week());
            for (&other, record) in products
                .range(..id)
                .rev()
                .take_while(|(other, _)| is_open(other))
            {
                all.extend(&learnt(products, other) - &record.delivered.iter().copied().collect());
            }
            Vec::from_iter(all)
        }
    };
    all.retain(|&centre| !settings.excludes(centre, id));
    all
}

fn learnt(products: &Products, id: ProductId) -> BTreeSet<CentreCode> {
    let earlier = products
        .range(..id)
        .rev()
        .take_while(|(other, _)| other.is_like(id));
    let earlier = earlier
        .map(|(_, record)| &record.delivered)
        .filter(|centres| !centres.is_empty());
    let earlier: Vec<_> = earlier.take(LEARNING_WEEKS).collect();
    let mut deliveries = BTreeMap::<_, usize>::new();
    for centre in earlier.iter().copied().flatten() {
        *deliveries.entry(*centre).or_default() += 1;
    }
    deliveries
        .retain(|_, count| earlier.len() >= FEWEST_LEARNING_WEEKS && 2 * *count > earlier.len());
    deliveries.into_keys().collect()
}
