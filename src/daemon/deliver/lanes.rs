//! Whose turn it is. Each product has a lane of its own, in which its revisions keep their order.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use super::command::Failure;
use crate::review::Item;
use crate::store::Delivery;

const FIRST_PAUSE: Duration = Duration::from_secs(60);
const LONGEST_PAUSE_POLLS: u32 = 4;

#[derive(Default)]
pub struct Lanes(BTreeMap<Item, Lane>);

#[derive(Default)]
struct Lane {
    waiting: VecDeque<Delivery>,
    /// It is the first that waits, unless a pin has dropped it meanwhile.
    running: Option<Delivery>,
    /// Since the daemon started, or the last success.
    failures: u32,
    failure: Option<Failure>,
    rests_until: Option<Instant>,
}

impl Lane {
    fn is_ready(&self) -> bool {
        self.running.is_none() && self.rests_until.is_none() && !self.waiting.is_empty()
    }
}

impl Lanes {
    pub fn push(&mut self, delivery: Delivery) {
        let lane = self.0.entry(delivery.item).or_default();
        lane.waiting.push_back(delivery);
    }

    /// In their order.
    pub fn of(&self, item: Item) -> impl DoubleEndedIterator<Item = Delivery> {
        self.0
            .get(&item)
            .into_iter()
            .flat_map(|lane| lane.waiting.iter().copied())
    }

    /// Each with why it last failed, if it has.
    pub fn all(&self) -> impl Iterator<Item = (Delivery, Option<&Failure>)> {
        self.0.values().flat_map(|lane| {
            let failures = std::iter::once(lane.failure.as_ref()).chain(std::iter::repeat(None));
            lane.waiting.iter().copied().zip(failures)
        })
    }

    /// Those whose folders are needed.
    pub fn in_use(&self) -> impl Iterator<Item = &Delivery> {
        self.0
            .values()
            .flat_map(|lane| lane.running.iter().chain(&lane.waiting))
    }

    pub fn ready(&self) -> usize {
        self.0.values().filter(|lane| lane.is_ready()).count()
    }

    pub fn forget(&mut self, delivery: Delivery) {
        let Some(lane) = self.0.get_mut(&delivery.item) else {
            return;
        };
        if lane.waiting.front() == Some(&delivery) {
            (lane.failures, lane.failure, lane.rests_until) = (0, None, None);
        }
        lane.waiting.retain(|other| *other != delivery);
        if lane.waiting.is_empty() && lane.running.is_none() {
            self.0.remove(&delivery.item);
        }
    }

    /// First attempts come first, and the newest product among them. Repeated ones get half of the
    /// places, so that commands that hang again and again hold up nothing new.
    pub fn start_next(&mut self, places: usize) -> Option<Delivery> {
        let is_repeating = |lane: &&Lane| lane.running.is_some() && lane.failures > 0;
        let may_repeat = self.0.values().filter(is_repeating).count() < places.div_ceil(2);
        let ready = self
            .0
            .iter_mut()
            .filter(|(_, lane)| lane.is_ready() && (may_repeat || lane.failures == 0));
        let (_, lane) = ready.max_by_key(|(item, lane)| {
            let end = item.product().map(|id| id.span.end());
            (std::cmp::Reverse(lane.failures), end.is_none(), end)
        })?;
        lane.running = lane.waiting.front().copied();
        lane.running
    }

    /// `poll` bounds the pause after a failure.
    pub fn end(&mut self, delivery: Delivery, outcome: Result<(), Failure>, poll: Duration) {
        let lane = self.0.entry(delivery.item).or_default();
        lane.running = None;
        match outcome {
            Err(failure) if lane.waiting.front() == Some(&delivery) => {
                let pause = FIRST_PAUSE.min(poll) * 2u32.pow(lane.failures.min(16));
                lane.rests_until = Some(Instant::now() + pause.min(poll * LONGEST_PAUSE_POLLS));
                (lane.failures, lane.failure) = (lane.failures.saturating_add(1), Some(failure));
            }
            _ => self.forget(delivery),
        }
    }

    pub fn next_retry(&self) -> Option<Instant> {
        self.0.values().filter_map(|lane| lane.rests_until).min()
    }

    /// Ends each rest for whose end this holds.
    pub fn wake(&mut self, is_over: impl Fn(Instant) -> bool) {
        for lane in self.0.values_mut() {
            lane.rests_until.take_if(|end| is_over(*end));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geodesy::GpsWeek;
    use crate::select::ProductId;

    fn delivery(week: u16, revision: u32) -> Delivery {
        let item = Item::Product(ProductId::weekly(GpsWeek(week)));
        Delivery {
            serial: revision.into(),
            item,
            revision,
            is_final: true,
        }
    }

    fn fail(lanes: &mut Lanes, delivery: Delivery) {
        lanes.end(delivery, Err(Failure::to_start("no")), FIRST_PAUSE);
    }

    #[test]
    fn a_revision_waits_for_the_one_before_it_and_for_no_other_product() {
        let mut lanes = Lanes::default();
        for (week, revision) in [(1, 1), (2, 1), (2, 2)] {
            lanes.push(delivery(week, revision));
        }
        let started = [(); 3].map(|()| lanes.start_next(8));
        assert_eq!(started, [Some(delivery(2, 1)), Some(delivery(1, 1)), None]);
        fail(&mut lanes, delivery(2, 1));
        assert_eq!(lanes.start_next(8), None);
        lanes.wake(|_| true);
        assert_eq!(lanes.start_next(8), Some(delivery(2, 1)));
        lanes.end(delivery(2, 1), Ok(()), FIRST_PAUSE);
        assert_eq!(lanes.start_next(8), Some(delivery(2, 2)));
    }

    #[test]
    fn commands_that_hang_again_leave_room_for_a_new_product() {
        let mut lanes = Lanes::default();
        for week in 10..20 {
            lanes.push(delivery(week, 1));
            let started = lanes.start_next(4).unwrap();
            fail(&mut lanes, started);
        }
        lanes.wake(|_| true);
        assert_eq!(std::iter::from_fn(|| lanes.start_next(4)).count(), 2);
        lanes.push(delivery(1, 1));
        assert_eq!(lanes.start_next(4), Some(delivery(1, 1)));
    }
}
