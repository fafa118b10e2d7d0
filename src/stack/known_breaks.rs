//! What is known of each station's breaks before its series is fitted.

use super::network::{Network, Observation, Station};
use crate::breaks::{self, InFrame, Statement};
use crate::geodesy::{Epoch, StationName};
use crate::series::{Break, Occupation};

/// Gives each station its breaks.
pub fn mark(mut network: Network<'_>) -> Network<'_> {
    let all = Vec::from_iter(network.stations.iter().map(|station| of(station, &network)));
    for (station, breaks) in network.stations.iter_mut().zip(all) {
        station.breaks = breaks;
    }
    network
}

/// The certain breaks come first, in order of time. The classical stack has no others.
fn of(station: &Station<'_>, network: &Network<'_>) -> Vec<Break> {
    let context = network.context;
    let named = context
        .breaks
        .iter()
        .filter(|(name, known)| is_meant(station, *name, known.epoch, network));
    let (site, first) = (station.site, station.series[0].epoch());
    let monument = Occupation::new(site.code, station.domes, station.origin_m.into(), first);
    let seen = context
        .events
        .iter()
        .filter(|(other, _)| other.may_be(&monument));
    let listed = named
        .map(|(_, known)| known)
        .chain(seen.map(|(_, known)| known));
    let listed = Vec::from_iter(listed.cloned());

    let in_frame = InFrame::find(
        context.frame,
        &station.known_as,
        station.domes,
        &station.origin_m,
    );
    let mut changes = in_frame.discontinuities(station.listed_site(), context.is_classical);
    let stated = Vec::from_iter(station.series.iter().map(|seen| statement(seen, network)));
    changes.extend(breaks::stated_changes(&stated, &station.axes));

    let epochs = Vec::from_iter(station.series.iter().map(Observation::epoch));
    let mut all = breaks::all(&listed, &changes, &epochs);
    all.retain(|known| known.is_certain() || !context.is_classical);
    all
}

/// Of the monuments that have had a name, it means the one that had it nearest to that time.
fn is_meant(station: &Station<'_>, name: StationName, epoch: Epoch, network: &Network<'_>) -> bool {
    let distance_s = |station: &Station<'_>| {
        let mut named = station
            .series
            .iter()
            .filter(|seen| seen.position.site.code == name.code());
        let first = named.next()?;
        let last = named.next_back().unwrap_or(first);
        Some(
            first
                .start()
                .seconds_since(epoch)
                .max(epoch.seconds_since(last.end()))
                .max(0),
        )
    };
    let mut namesakes = network
        .stations
        .iter()
        .filter(|other| name.means(&other.known_as));
    name.means(&station.known_as)
        && namesakes
            .all(|other| std::ptr::eq(other, station) || distance_s(other) >= distance_s(station))
}

fn statement<'a>(seen: &Observation<'a>, network: &Network<'a>) -> Statement<'a> {
    let equipment = &seen.position.equipment;
    Statement {
        epoch: seen.epoch(),
        start: seen.start(),
        end: seen.end(),
        frame: network.solutions[seen.solution].frame.as_deref(),
        // Every solution is aligned, whatever its frame.
        is_transformed: true,
        number: seen.position.number,
        receiver: None,
        antenna: equipment.antenna.as_ref(),
        eccentricity: equipment.eccentricity,
        equipped: seen.position.equipped,
    }
}
