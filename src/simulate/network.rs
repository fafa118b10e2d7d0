//! The stations, the centres, and which centre processes which station. None of it depends on the week.

use super::random::{Purpose, Stream};
use super::station::{Station, Step};
use super::{At, Form, Options, Weeks};
use crate::geodesy::{CentreCode, GpsWeek, Helmert, StationCode, Xyz};

const CENTRE_CODES: [&str; 16] = [
    "BEK", "BKG", "COE", "GOP", "IGE", "IGN", "LPT", "NKG", "OLG", "ROB", "SGO", "SUT", "UPA",
    "WUT", "ASI", "DEO",
];
const MOVED_M: f64 = 0.05;
/// What a regional earthquake does to its nearest station and to its farthest; north, east and up.
const REGIONAL_MM: [f64; 2] = [120.0, 13.0];
const REGIONAL_DIRECTION: Xyz = Xyz::new(-0.6, 0.8, -0.2);
/// The spread of the centres' lasting offsets, in the order and units of [`Helmert`].
const LASTING_OFFSET: [f64; 7] = [10.0, 10.0, 10.0, 0.3, 0.05, 0.05, 0.05];

pub struct Centre {
    pub code: CentreCode,
    pub form: Form,
    pub relative_noise: f64,
    /// Multiplies its formal errors. As with real centres, it says nothing about the true ones.
    pub formal_scale: f64,
    pub variance_factor: f64,
    pub offset: Helmert,
    pub delay_days: f64,
    /// Indices, in rising order.
    pub stations: Vec<usize>,
}

pub fn stations(options: &Options) -> Result<Vec<Station>, String> {
    let mut stations: Vec<_> = (0..options.stations)
        .map(|i| Station::new(options, i))
        .collect();
    let mut random = Stream::new(options.seed, Purpose::Roles, []);
    let order = random.permutation(stations.len());
    let (in_frame, outside) = order.split_at(options.frame_stations());
    for (rank, &index) in in_frame.iter().enumerate() {
        stations[index].in_frame = true;
        if rank < options.moved_references {
            stations[index].moved_m = Some(random.normal3().normalize() * MOVED_M);
        }
    }
    if let Some(Weeks { first, last }) = options.growth {
        for (rank, &index) in outside.iter().enumerate() {
            let wait = usize::from(last.0 - first.0) * rank / outside.len();
            stations[index].first_week = GpsWeek(first.0 + wait as u16);
        }
    }
    for change in &options.antenna_change {
        let mut random = Stream::new(options.seed, Purpose::AntennaChange, [change.week.0.into()]);
        for index in random
            .permutation(stations.len())
            .into_iter()
            .take(change.what)
        {
            stations[index].change_antenna(change.week, &mut random);
        }
    }
    for jump in &options.jump {
        named(&mut stations, jump.what)?
            .silent_jumps
            .push(jump.week);
    }
    for (index, station) in stations.iter_mut().enumerate() {
        station.draw_small_jumps(options, index);
    }
    for snow in &options.snow {
        named(&mut stations, snow.station)?.snow.push(snow.weeks);
    }
    for snow in &options.building_snow {
        named(&mut stations, snow.station)?
            .building_snow
            .push(snow.weeks);
    }
    for wrong in &options.wrong_height {
        named(&mut stations, wrong.station)?
            .wrong_height
            .push(wrong.weeks);
    }
    for change in &options.rate_change {
        named(&mut stations, change.at.what)?
            .rate_changes
            .push(*change);
    }
    for earthquake in &options.regional_earthquake {
        shake_region(&mut stations, *earthquake)?;
    }
    for step in &options.step {
        named(&mut stations, step.at.station)?.day_steps.push(*step);
    }
    for gone in &options.vanish {
        named(&mut stations, gone.station)?.vanishes = Some(gone.day);
    }
    for earthquake in &options.earthquake {
        named(&mut stations, earthquake.what)?
            .earthquakes
            .push(earthquake.week);
    }
    Ok(stations)
}

/// Each station moves by a fixed share of what the next nearer one does.
fn shake_region(stations: &mut [Station], earthquake: At<StationCode>) -> Result<(), String> {
    let centre_m = named(stations, earthquake.what)?.position_m;
    let mut nearest = Vec::from_iter(stations.iter_mut());
    nearest.sort_by_key(|station| (station.position_m - centre_m).norm() as u64);
    nearest.truncate(nearest.len().div_ceil(3));
    let (last_rank, [largest_mm, least_mm]) = ((nearest.len() - 1).max(1), REGIONAL_MM);
    for (rank, station) in nearest.into_iter().enumerate() {
        let mm = largest_mm * (least_mm / largest_mm).powf(rank as f64 / last_rank as f64);
        station.small_jumps.push(Step {
            week: earthquake.week,
            offset_m: station.from_local_mm * REGIONAL_DIRECTION.normalize() * mm,
        });
    }
    Ok(())
}

fn named(stations: &mut [Station], code: StationCode) -> Result<&mut Station, String> {
    let station = stations
        .iter_mut()
        .find(|station| station.code == code.as_str());
    station.ok_or_else(|| format!("there is no station {code}; truth.json lists them"))
}

pub fn centres(options: &Options, stations: &[Station]) -> Result<Vec<Centre>, String> {
    let mut centres: Vec<_> = (0..options.centres)
        .map(|index| centre(options, index))
        .collect::<Result<_, _>>()?;
    let mut from_west: Vec<usize> = (0..stations.len()).collect();
    let eastness = |&i: &usize| stations[i].position_m.y.atan2(stations[i].position_m.x);
    from_west.sort_by(|a, b| eastness(a).total_cmp(&eastness(b)));
    let mut random = Stream::new(options.seed, Purpose::Subnetworks, []);
    for network in 0..options.networks {
        let [first, end] = [network, network + 1].map(|n| n * options.centres / options.networks);
        let band = first * stations.len() / options.centres..end * stations.len() / options.centres;
        let per_station = options.centres_per_station;
        share_out(
            &mut centres[first..end],
            &from_west[band],
            stations,
            per_station,
            &mut random,
        );
    }
    let named = options.resubmit.iter().chain(&options.absent);
    match named
        .map(|at| at.what)
        .find(|&code| centres.iter().all(|c| c.code != code))
    {
        Some(code) => {
            let known: Vec<_> = centres.iter().map(|centre| centre.code.as_str()).collect();
            Err(format!(
                "there is no centre {code}, only {}",
                known.join(", ")
            ))
        }
        None => Ok(centres),
    }
}

fn centre(options: &Options, index: usize) -> Result<Centre, String> {
    let mut random = Stream::new(options.seed, Purpose::Centre, [index]);
    let code = CENTRE_CODES
        .get(index)
        .map_or(format!("C{}", index + 1), |&code| code.into());
    Ok(Centre {
        code: code.parse()?,
        form: options.forms[index % options.forms.len()],
        relative_noise: options.relative_noise[index % options.relative_noise.len()],
        formal_scale: random.between(0.7, 1.4),
        variance_factor: random.between(1.0, 2.5),
        offset: Helmert::from_array(LASTING_OFFSET.map(|spread| spread * random.normal())),
        delay_days: random.between(8.0, 20.0),
        stations: Vec::new(),
    })
}

/// Gives each centre a like number of stations: mostly around its home, with some far away.
fn share_out(
    centres: &mut [Centre],
    members: &[usize],
    stations: &[Station],
    per_station: f64,
    random: &mut Stream,
) {
    const REGION_M: f64 = 1.5e6;
    let per_station = per_station.min(centres.len() as f64);
    let fair_load = per_station * members.len() as f64 / centres.len() as f64;
    let homes_m: Vec<_> = centres
        .iter()
        .map(|_| stations[members[random.below(members.len())]].position_m)
        .collect();
    for (rank, pick) in random.permutation(members.len()).into_iter().enumerate() {
        let station = members[pick];
        let mut costs: Vec<(f64, usize)> = (centres.iter().zip(&homes_m).enumerate())
            .map(|(index, (centre, home_m))| {
                let distance = (stations[station].position_m - home_m).norm() / REGION_M;
                let load = centre.stations.len() as f64 / fair_load;
                (distance + 12.0 * load + random.between(0.0, 1.5), index)
            })
            .collect();
        costs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let [before, after] = [rank, rank + 1].map(|n| (n as f64 * per_station).round() as usize);
        for &(_, index) in costs.iter().take(after - before) {
            centres[index].stations.push(station);
        }
    }
    centres
        .iter_mut()
        .for_each(|centre| centre.stations.sort_unstable());
}
