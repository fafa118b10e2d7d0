//! The reference frame: a SINEX file of positions and velocities, with one segment per antenna.

use super::Options;
use super::station::{Station, reference_epoch};
use super::text::{Header, Parameter, SinexText, site_prefix};
use crate::geodesy::{Epoch, GpsWeek, MM_PER_M, Realisation, Xyz};

/// The error of a velocity is that of a position over this time.
const VELOCITY_SPAN_Y: f64 = 40.0;
/// An exact frame still states an error, since a zero would mean "unknown".
const LEAST_SIGMA_MM: f64 = 0.1;
/// The years that SINEX can write.
const VALID: [GpsWeek; 2] = [GpsWeek(1), GpsWeek(3700)];

/// Where the frame, errors included, has a station.
pub fn position_m(
    options: &Options,
    station: &Station,
    segment: usize,
    epoch: Epoch,
    itrf: Realisation,
) -> Xyz {
    station.linear_m(segment, epoch, itrf)
        + station.frame_error.0 * options.frame_noise_mm / MM_PER_M
        + velocity_error_m_per_y(options, station) * epoch.years_since(reference_epoch())
}

fn velocity_error_m_per_y(options: &Options, station: &Station) -> Xyz {
    station.frame_error.1 * options.frame_noise_mm / MM_PER_M / VELOCITY_SPAN_Y
}

pub fn text(options: &Options, stations: &[Station]) -> String {
    let members = || stations.iter().filter(|station| station.in_frame);
    let segments: Vec<(&Station, usize)> = members()
        .flat_map(|station| (1..=station.antenna_changes.len() + 1).map(move |n| (station, n)))
        .collect();
    let mut text = SinexText::new(&Header {
        agency: "SIM",
        created: reference_epoch(),
        start: VALID[0].start(),
        end: VALID[1].start(),
        parameters: 6 * segments.len(),
        constraint: 2,
    });
    text.reference(&[
        ("DESCRIPTION", "Simulated reference frame"),
        ("SOFTWARE", "epncomb simulate"),
        ("REFERENCE FRAME", &options.itrf.to_string()),
    ]);
    text.site_ids(members());
    text.block(
        "SOLUTION/EPOCHS",
        segments.iter().map(|&(station, n)| epochs_line(station, n)),
    );
    if segments.len() > members().count() {
        let line = |&(station, segment): &(&Station, usize)| {
            let (start, end) = validity(station, segment);
            format!("{} P -", site_prefix(station, segment, start, end))
        };
        text.block("SOLUTION/DISCONTINUITY", segments.iter().map(line));
    }
    let epoch = reference_epoch().to_sinex();
    let rows = segments
        .iter()
        .flat_map(|&(station, n)| parameters(options, station, n, &epoch));
    text.parameters("SOLUTION/ESTIMATE", rows);
    text.finish()
}

fn validity(station: &Station, segment: usize) -> (Epoch, Epoch) {
    let change = |index: usize| station.antenna_changes.get(index).map(|change| change.week);
    let start = segment.checked_sub(2).and_then(change).unwrap_or(VALID[0]);
    (
        start.start(),
        change(segment - 1).unwrap_or(VALID[1]).start(),
    )
}

fn epochs_line(station: &Station, segment: usize) -> String {
    let (start, end) = validity(station, segment);
    let middle = start.plus_seconds(end.seconds_since(start) / 2);
    format!(
        "{} {}",
        site_prefix(station, segment, start, end),
        middle.to_sinex()
    )
}

fn parameters<'a>(
    options: &Options,
    station: &'a Station,
    segment: usize,
    epoch: &'a str,
) -> [Parameter<'a>; 6] {
    let position_m = position_m(options, station, segment, reference_epoch(), options.itrf);
    let velocity =
        station.velocity_m_per_y(options.itrf) + velocity_error_m_per_y(options, station);
    let sigma_m = options.frame_noise_mm.max(LEAST_SIGMA_MM) / MM_PER_M;
    std::array::from_fn(|k| {
        let (value, sigma) = match k {
            0..3 => (position_m[k], sigma_m),
            _ => (velocity[k - 3], sigma_m / VELOCITY_SPAN_Y),
        };
        let kind = ["STAX", "STAY", "STAZ", "VELX", "VELY", "VELZ"][k];
        Parameter {
            kind,
            station,
            segment,
            epoch,
            constraint: 2,
            value,
            sigma: Some(sigma),
        }
    })
}
