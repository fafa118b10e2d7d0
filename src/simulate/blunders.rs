//! Which solutions of a week are wrong, and by how much.

use super::Simulation;
use super::random::{Purpose, Stream};
use super::truth::{Axis, Blunder};
use crate::geodesy::GpsWeek;

/// Plants the week's blunders, evenly over the centres. It spoils a majority of a station's
/// solutions only when no station is left where it can spoil a minority.
pub fn plant(simulation: &Simulation, week: GpsWeek) -> Vec<Blunder> {
    let Simulation {
        options,
        stations,
        centres,
        ..
    } = simulation;
    let mut random = Stream::new(options.seed, Purpose::Blunders, [week.0.into()]);
    let mut centres_of = vec![Vec::new(); stations.len()];
    for (index, centre) in centres.iter().enumerate() {
        simulation
            .members(centre, week)
            .into_iter()
            .for_each(|s| centres_of[s].push(index));
    }
    let totals: Vec<usize> = centres_of.iter().map(Vec::len).collect();
    let order = random.permutation(stations.len());
    let most = totals.iter().copied().max().unwrap_or(0);
    let turns = |minority: bool| {
        let all = (1..=most).flat_map(|nth| order.iter().map(move |&station| (nth, station)));
        let totals = &totals;
        all.filter(move |&(nth, s)| nth <= totals[s] && (2 * nth < totals[s]) == minority)
    };

    let mut planted = vec![0; centres.len()];
    let mut blunders = Vec::new();
    for (_, station) in turns(true)
        .chain(turns(false))
        .take(options.blunders_in(week))
    {
        let candidates = &mut centres_of[station];
        let turn = random.below(candidates.len());
        candidates.rotate_left(turn);
        candidates.sort_by_key(|&centre| planted[centre]);
        let centre = candidates.remove(0);
        planted[centre] += 1;
        let axis = [Axis::N, Axis::E, Axis::U, Axis::U][random.below(4)];
        let (least_mm, most_mm) = if axis == Axis::U {
            (25.0, 60.0)
        } else {
            (12.0, 30.0)
        };
        let mm = (random.sign() * random.between(least_mm, most_mm) * 10.0).round() / 10.0;
        let station = stations[station].code.clone();
        blunders.push(Blunder {
            centre: centres[centre].code,
            station,
            axis,
            mm,
        });
    }
    blunders
}
