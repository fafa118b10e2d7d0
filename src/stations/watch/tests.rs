use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

use super::*;
use crate::series::AXES;

const LAST_WEEK: GpsWeek = GpsWeek(2300);
const DAY_MM: Neu = [1.3, 1.3, 4.0];

/// Day 0 is the first after the final weeks.
fn noon(day: i64) -> Epoch {
    LAST_WEEK.end().plus_seconds(day * DAY_S + DAY_S / 2)
}

fn centres() -> Vec<CentreCode> {
    ["BKG", "ROB"].map(|code| code.parse().unwrap()).into()
}

/// Twelve stations in a row, 100 km apart, with white noise.
struct Network {
    stations: Vec<Station>,
    deliveries: Vec<Delivery>,
}

impl Network {
    fn new(days: std::ops::Range<i64>) -> Self {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut stations = Vec::new();
        for index in 0..12 {
            let day = |day| Day {
                epoch: noon(day),
                residual_mm: DAY_MM.map(|mm| mm * random.sample::<f64, _>(StandardNormal)),
                sigma_mm: [1.0; 3],
                dispute_mm: None,
                centres: centres(),
                is_in_excursion: false,
            };
            stations.push(Station {
                code: format!("ST{index:02}").parse().unwrap(),
                position_m: Xyz::new(4e6, 1e5 * f64::from(index), 5e6),
                forecast: Forecast {
                    is_seasonal: true,
                    level_mm: [0.0; 3],
                    level_epoch: noon(days.start - 4),
                    rms_mm: [1.0, 1.0, 3.0],
                    white_mm: [0.5, 0.5, 1.5],
                    sigma_mm_per_y: [0.3, 0.3, 1.0],
                },
                centres: centres(),
                last_week: LAST_WEEK,
                days: days.clone().map(day).collect(),
            });
        }
        let delivery = |day| Delivery {
            epoch: noon(day),
            centres: centres(),
            excluded: Vec::new(),
        };
        let deliveries = days.map(delivery).collect();
        Self {
            stations,
            deliveries,
        }
    }

    fn shift(mut self, station: usize, days: std::ops::Range<i64>, by_mm: Neu) -> Self {
        for day in &mut self.stations[station].days {
            if (noon(days.start)..noon(days.end)).contains(&day.epoch) {
                day.residual_mm = AXES.map(|axis| day.residual_mm[axis] + by_mm[axis]);
            }
        }
        self
    }

    fn watch(self) -> Vec<Watched> {
        let found = watch(
            self.stations,
            &self.deliveries,
            LAST_WEEK.end(),
            Limits::default(),
        );
        let has_news = |station: &Watched| !station.steps.is_empty() || station.absence.is_some();
        found.into_iter().filter(has_news).collect()
    }

    /// The first day of each step that is news.
    fn starts(self) -> Vec<Epoch> {
        let steps = self.watch().into_iter().flat_map(|station| station.steps);
        let news = steps.filter(|step| step.is_news);
        news.map(|step| step.when.at.plus_seconds(DAY_S / 2))
            .collect()
    }
}

#[test]
fn a_small_step_needs_two_days_and_a_large_one_only_one() {
    let until = |end, by_mm| Network::new(-20..end).shift(3, 10..99, by_mm).starts();
    for by_mm in [[0.0, 10.0, 0.0], [0.0, 0.0, -25.0]] {
        assert_eq!(until(11, by_mm), []);
        assert_eq!(until(12, by_mm), [noon(10)]);
        assert_eq!(until(50, by_mm), [noon(10)]);
    }
    assert_eq!(until(11, [30.0, 0.0, 0.0]), [noon(10)]);
}

#[test]
fn a_step_that_barely_passes_a_noisy_station_s_limit_needs_a_third_day() {
    let until = |end, days| {
        let mut network = Network::new(-20..end);
        for day in &mut network.stations[3].days {
            (day.residual_mm, day.sigma_mm) = ([0.0; 3], [2.0, 2.0, 10.0]);
        }
        network.shift(3, days, [0.0, 0.0, 37.0]).starts()
    };
    assert_eq!(until(12, 10..99), []);
    assert_eq!(until(13, 10..99), [noon(10)]);
    assert_eq!(until(13, 10..12), []);
}

#[test]
fn a_step_on_the_very_first_rapid_day_is_measured_from_the_weeks() {
    let found = Network::new(0..3).shift(3, 0..99, [10.0, 0.0, 0.0]).watch();
    let [north, east, _] = found[0].steps[0].offset_mm;
    assert!(
        (north - 10.0).abs() < 3.0 && east.abs() < 3.0,
        "{north}, {east}"
    );
}

#[test]
fn a_station_is_back_after_two_days_and_after_a_wild_day_at_once() {
    let until = |end, days, by_mm| Network::new(-20..end).shift(3, days, by_mm).starts().len();
    assert_eq!(
        [16, 17].map(|end| until(end, 10..15, [0.0, 0.0, 30.0])),
        [1, 0]
    );
    assert_eq!(
        [11, 12].map(|end| until(end, 10..11, [0.0, 0.0, 90.0])),
        [1, 0]
    );
}

#[test]
fn two_days_that_are_off_in_different_ways_are_no_step() {
    let network = Network::new(-20..12).shift(3, 10..11, [16.0, 0.0, 0.0]);
    assert_eq!(network.shift(3, 11..12, [0.0, 0.0, 22.0]).starts(), []);
}

#[test]
fn a_large_step_is_found_at_a_station_that_is_off_already() {
    let network = Network::new(-20..16).shift(3, 5..99, [0.0, 0.0, 25.0]);
    assert_eq!(
        network.shift(3, 15..99, [80.0, 0.0, 0.0]).starts(),
        [noon(5), noon(15)]
    );
}

#[test]
fn a_step_that_the_weeks_have_reached_is_no_news_and_after_a_week_any_step_is_the_level() {
    let stepped = |day| Network::new(-20..20).shift(3, day..99, [20.0, 0.0, 0.0]);
    assert_eq!(stepped(-7).starts(), []);
    assert_eq!(stepped(-6).starts(), [noon(-6)]);
    assert_eq!(
        stepped(-9).shift(3, 9..99, [-10.0, 0.0, 0.0]).starts(),
        [noon(9)]
    );
    let again = stepped(2).shift(3, 12..99, [0.0, 10.0, 0.0]);
    assert_eq!(again.starts(), [noon(2), noon(12)]);
}

#[test]
fn one_centre_s_blunder_and_a_shift_of_the_whole_network_move_no_station() {
    let mut disputed = Network::new(-20..20).shift(3, 10..99, [15.0, 0.0, 0.0]);
    for day in &mut disputed.stations[3].days[30..] {
        day.dispute_mm = Some([15.0, 1.0, 3.0]);
    }
    assert_eq!(disputed.starts(), []);
    let shift = |network: Network, station| network.shift(station, 10..99, [0.0, 0.0, 20.0]);
    assert_eq!((0..12).fold(Network::new(-20..20), shift).starts(), []);
}

#[test]
fn a_step_names_the_neighbours_that_moved() {
    let by_mm = [0.0, 40.0, 0.0];
    let network = Network::new(-20..12)
        .shift(0, 10..99, by_mm)
        .shift(1, 10..99, by_mm);
    let Evidence::RapidDays(seen) = network.watch().remove(0).steps.remove(0).evidence else {
        panic!("the days give no other evidence");
    };
    let moved = Vec::from_iter(
        seen.neighbours
            .iter()
            .map(|one| (one.code.as_str(), one.has_moved)),
    );
    assert_eq!(
        moved,
        [
            ("ST01", true),
            ("ST02", false),
            ("ST03", false),
            ("ST04", false)
        ]
    );
}

#[test]
fn a_station_vanishes_only_while_its_centres_deliver_and_nobody_excludes_it() {
    let absent = |days: usize, change: fn(&mut Delivery)| {
        let mut network = Network::new(0..20);
        network.stations[3].days.truncate(20 - days);
        network.deliveries[20 - days..].iter_mut().for_each(change);
        Vec::from_iter(
            network
                .watch()
                .iter()
                .filter_map(|station| Some(station.absence.as_ref()?.days)),
        )
    };
    assert_eq!(absent(2, |_| ()), [0; 0]);
    assert_eq!(absent(3, |_| ()), [3]);
    assert_eq!(absent(20, |_| ()), [20]);
    assert_eq!(
        absent(5, |day| day.centres = vec!["WUT".parse().unwrap()]),
        [0; 0]
    );
    assert_eq!(
        absent(5, |day| day.excluded = vec!["ST03".parse().unwrap()]),
        [0; 0]
    );
}

#[test]
fn stations_that_the_rapid_files_never_held_have_not_vanished() {
    let mut part = Network::new(0..20);
    for station in &mut part.stations[..4] {
        station.days.clear();
    }
    assert!(part.watch().is_empty());
    let mut overlapping = Network::new(-7..20);
    overlapping.stations[0].days.clear();
    assert!(overlapping.watch().is_empty());
}
