//! The SITE blocks, and SOLUTION/EPOCHS.

use super::Output;
use super::text::{Blocks, time};
use crate::geodesy::{Geodetic, Interval, Xyz};
use crate::sinex::document::*;

impl Output<'_> {
    pub(super) fn sites(&self, out: &mut Blocks) {
        const PREFIX: &str = "SITE PT SOLN T DATA_START__ DATA_END____";
        let metadata = self.metadata;
        site_ids(out, &metadata.sites, &self.stations);
        let receivers = metadata.receivers.iter().map(|record| {
            let Receiver {
                model,
                serial,
                firmware,
            } = &record.value;
            format!(
                "{} {} {} {}",
                prefix(record),
                known(model, 20),
                known(serial, 5),
                known(firmware, 11)
            )
        });
        out.block(
            "SITE/RECEIVER",
            &format!("{PREFIX} DESCRIPTION_________ S/N__ FIRMWARE___"),
            receivers,
        );
        let antennas = metadata
            .antennas
            .iter()
            .map(|r| format!("{} {}", prefix(r), antenna(&r.value)));
        out.block(
            "SITE/ANTENNA",
            &format!("{PREFIX} DESCRIPTION_________ S/N__"),
            antennas,
        );
        let phase_centres = metadata.phase_centres.iter().map(|centre| {
            let offsets = centre
                .offsets_m
                .map(|offset_m| fixed(offset_m, 6))
                .join(" ");
            format!(
                " {} {offsets} {}",
                antenna(&centre.antenna),
                known(&centre.calibration, 10)
            )
        });
        let legend =
            "DESCRIPTION_________ S/N__ L1_UP_ NORTH_ EAST__ L2_UP_ NORTH_ EAST__ MODEL_____";
        out.block("SITE/GPS_PHASE_CENTER", legend, phase_centres);
        let eccentricities = metadata.eccentricities.iter().map(|record| {
            let (axes, values_m) = match record.value {
                Eccentricity::UpNorthEastM(values_m) => ("UNE", values_m),
                Eccentricity::XyzM(values_m) => ("XYZ", values_m),
            };
            format!(
                "{} {axes} {}",
                prefix(record),
                values_m.map(|m| fixed(m, 8)).join(" ")
            )
        });
        out.block(
            "SITE/ECCENTRICITY",
            &format!("{PREFIX} AXE UP______ NORTH___ EAST____"),
            eccentricities,
        );
        let epochs = self
            .stations
            .iter()
            .map(|s| format!("{} {}", prefix(s), time(s.span.middle())));
        out.block("SOLUTION/EPOCHS", &format!("{PREFIX} MEAN_EPOCH__"), epochs);
    }
}

/// Those of `sites` that have a position among `stations`.
pub(super) fn site_ids(out: &mut Blocks, sites: &[SiteId], stations: &[SiteRecord<Xyz>]) {
    let ids = sites.iter().filter_map(|id| {
        let place = Geodetic::from_xyz(&stations.iter().find(|s| s.site == id.site)?.value);
        Some(format!(
            " {:4} {:>2} {:9} P {:22.22} {} {} {:7.1}",
            id.site.code,
            id.site.point,
            id.domes
                .as_ref()
                .map_or("---------", |domes| domes.as_str()),
            id.description,
            angle(place.longitude_deg.rem_euclid(360.0)),
            angle(place.latitude_deg),
            place.height_m.clamp(-9999.9, 99999.9),
        ))
    });
    out.block(
        "SITE/ID",
        "CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_",
        ids,
    );
}

fn prefix<T>(record: &SiteRecord<T>) -> String {
    let solution = record
        .solution
        .map_or_else(|| "----".into(), |number| number.to_string());
    let (Site { code, point }, Interval { start, end }) = (record.site, record.span);
    format!(
        " {code:4} {point:>2} {solution:>4} P {} {}",
        time(start),
        time(end)
    )
}

fn known(text: &str, width: usize) -> String {
    if text.is_empty() {
        "-".repeat(width)
    } else {
        format!("{text:width$.width$}")
    }
}

fn antenna(antenna: &Antenna) -> String {
    format!(
        "{}{:4.4} {}",
        known(&antenna.model, 16),
        antenna.radome,
        known(&antenna.serial, 5)
    )
}

/// Fortran's F format with four decimals, which drops a leading zero or decimals to fit.
fn fixed(value: f64, width: usize) -> String {
    let text = format!("{value:.4}");
    let text = if text.len() > width {
        text.replacen("-0.", "-.", 1)
    } else {
        text
    };
    format!("{text:>width$.width$}")
}

/// Degrees, minutes and seconds in eleven columns.
fn angle(degrees: f64) -> String {
    let tenths = (degrees.abs() * 36_000.0).round() as u32 % (360 * 36_000);
    let whole = format!(
        "{}{}",
        if degrees < 0.0 { "-" } else { "" },
        tenths / 36_000
    );
    format!(
        "{whole:>3} {:2} {:4.1}",
        tenths / 600 % 60,
        f64::from(tenths % 600) / 10.0
    )
}
