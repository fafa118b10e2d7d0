//! Positions and velocities as the EPN's table, in Bernese form, for GMT and as CSV.

use std::io::{self, Write};

use super::{Release, Summary};
use crate::geodesy::{Domes, Epoch, Geodetic, LongName, Realisation, Xyz, has_etrs89};
use crate::product::bernese;
use crate::product::tables::plain;
use crate::stack::diagnostics::{SegmentReport, StationReport, VelocityReport};

const SSC_COLUMNS: &str = "\
DOMES NB. SITE NAME        TECH. ID.         X/Vx           Y/Vy           Z/Vz.            Sigmas          SOLN  DATA_START     DATA_END   REF. EPOCH
              CLASS                   ----------------------------m/m/Y-------------------------------------";

const CSV_COLUMNS: &str = "station,domes,solution,data_start,data_end,epoch,x_m,y_m,z_m,\
    vx_m_per_y,vy_m_per_y,vz_m_per_y,north_mm_per_y,east_mm_per_y,up_mm_per_y,\
    sigma_north_mm_per_y,sigma_east_mm_per_y,sigma_up_mm_per_y,sigma_north_mm,sigma_east_mm,sigma_up_mm,\
    latitude_deg,longitude_deg,height_m,post_seismic,reference,class,class_reason,frame,long_name,release";

/// The solutions that have a velocity; in ETRS89, only those that it covers.
pub fn ssc(
    release: &Release,
    transformation: Option<(Realisation, Realisation)>,
    out: &mut impl Write,
) -> io::Result<()> {
    let (summary, epoch) = (&release.summary, release.summary.diagnostics.epoch);
    ssc_heading(release, transformation.map(|(_, target)| target), out)?;
    let sigmas = |block: usize| {
        [0, 1, 2].map(|axis| release.covariance[(3 * block + axis, 3 * block + axis)].sqrt())
    };
    let numbers = |values: Xyz, sigmas: [f64; 3]| {
        let values = <[f64; 3]>::from(values).map(|value| format!("{value:15.5}"));
        // No stated error is zero.
        values.concat()
            + &sigmas
                .map(|sigma| format!(" {:8.5}", sigma.max(1e-5)))
                .concat()
    };
    for (report, station) in summary.diagnostics.stations.iter().zip(&release.stations) {
        let domes = report.domes.as_ref().map_or("---------", Domes::as_str);
        let name = report
            .long_name
            .as_ref()
            .map_or(report.code.as_str(), LongName::as_str);
        for (solution, segment) in report.solutions.iter().zip(&station.segments) {
            let Some(velocity) = solution.velocity else {
                continue;
            };
            let (mut position_m, mut velocity_m_per_y) =
                (Xyz::from(solution.xyz_m), Xyz::from(velocity.xyz_m_per_y));
            if let Some((from, to)) = transformation {
                if !has_etrs89(&position_m) {
                    continue;
                }
                velocity_m_per_y += from.velocity_change_m_per_y(to, &position_m);
                position_m = from.transform_m(to, &position_m, epoch);
            }
            writeln!(
                out,
                "{domes} {name:17} GPS {:4}{}{:3} {} {} {}",
                report.code,
                numbers(position_m, sigmas(segment.position_block)),
                solution.solution,
                solution.data_start.to_sinex(),
                solution.data_end.to_sinex(),
                epoch.to_sinex(),
            )?;
            writeln!(
                out,
                "{domes:36}{}",
                numbers(velocity_m_per_y, sigmas(segment.velocity_block))
            )?;
        }
    }
    Ok(())
}

fn ssc_heading(
    release: &Release,
    target: Option<Realisation>,
    out: &mut impl Write,
) -> io::Result<()> {
    let (summary, diagnostics) = (&release.summary, &release.summary.diagnostics);
    let frame = match (target, summary.itrf.map(String::from)) {
        (Some(target), _) => target.into(),
        (None, Some(itrf)) if itrf != release.datum => {
            format!("{} ({itrf})", plain(&release.datum))
        }
        (None, _) => plain(&release.datum),
    };
    let kind = if summary.simulated { "SIMULATED " } else { "" };
    let post_seismic = match summary.has_post_seismic_terms() {
        true => "; add the terms of the PSD file",
        false => " and without post-seismic deformation",
    };
    let lines = [
        format!(
            "{kind}STATION POSITIONS AND VELOCITIES        (Stations with 2.5 years or more{post_seismic})"
        ),
        format!(
            "REFERENCE FRAME:    {frame}    AT EPOCH OF {}.0",
            diagnostics.epoch.date().year()
        ),
        format!(
            "CUMULATIVE SOLUTION OF GPSWEEKS [ {:04} - {:04} ]",
            diagnostics.first_week.0, diagnostics.last_week.0
        ),
        format!("RELEASE NAME:                {}", summary.name),
        format!(
            "RELEASED ON {} BY {}",
            summary.created.date().strftime("%d/%m/%Y"),
            summary.agency
        ),
    ];
    for line in lines {
        writeln!(out, "{:15}{line}", "")?;
    }
    writeln!(out, "{SSC_COLUMNS}\n{}", "-".repeat(150))
}

/// The stations whose latest solution has a velocity.
fn latest(
    summary: &Summary,
) -> impl Iterator<Item = (&StationReport, &SegmentReport, VelocityReport)> {
    summary.diagnostics.stations.iter().filter_map(|station| {
        let solution = station.latest()?;
        Some((station, solution, solution.velocity?))
    })
}

fn is_reference(summary: &Summary, station: &StationReport, solution: &SegmentReport) -> bool {
    let mut references = summary.diagnostics.references.iter();
    references.any(|other| {
        other.used && other.station == station.station && other.solution == solution.solution
    })
}

/// With an epoch it is the CRD file, and without one the VEL file. Neither has solution numbers.
pub fn bernese(release: &Release, epoch: Option<Epoch>, out: &mut impl Write) -> io::Result<()> {
    let (summary, diagnostics) = (&release.summary, &release.summary.diagnostics);
    let kind = if summary.simulated {
        "Simulated stack"
    } else {
        "Stack"
    };
    let title = format!(
        "{kind} {} from {}, latest solutions",
        summary.name, diagnostics.first_week
    );
    let datum = match summary.itrf {
        Some(itrf) if release.datum.parse() != Ok(itrf) => itrf.into(),
        _ => plain(&release.datum),
    };
    bernese::heading(out, &title, summary.created, &datum, epoch)?;
    for (number, (station, solution, velocity)) in (1..).zip(latest(summary)) {
        let twins = latest(summary)
            .filter(|(other, ..)| (other.code, other.domes) == (station.code, station.domes));
        let code = if twins.count() > 1 {
            &station.station
        } else {
            station.code.as_str()
        };
        let name = format!(
            "{code:4} {}",
            station.domes.as_ref().map_or("", Domes::as_str)
        );
        let values = if epoch.is_some() {
            solution.xyz_m
        } else {
            velocity.xyz_m_per_y
        };
        bernese::row(
            out,
            number,
            &name,
            values,
            is_reference(summary, station, solution),
        )?;
    }
    Ok(())
}

/// For `gmt velo -Se`.
pub fn gmt(summary: &Summary, out: &mut impl Write) -> io::Result<()> {
    let kind = if summary.simulated {
        "Simulated velocities"
    } else {
        "Velocities"
    };
    writeln!(
        out,
        "# {kind} of {} in {}, in mm/y, with errors of one sigma",
        summary.name,
        plain(&summary.frame)
    )?;
    writeln!(
        out,
        "# longitude latitude east north sigma_east sigma_north correlation station"
    )?;
    for (station, solution, velocity) in latest(summary) {
        let place = Geodetic::from_xyz(&solution.xyz_m.into());
        let (value, sigma) = (velocity.mm_per_y, velocity.sigma_mm_per_y);
        writeln!(
            out,
            "{:10.5} {:9.5} {:8.3} {:8.3} {:6.3} {:6.3} {:6.3} {}",
            place.longitude_deg,
            place.latitude_deg,
            value.east,
            value.north,
            sigma.east,
            sigma.north,
            velocity.north_east_correlation,
            station.station,
        )?;
    }
    Ok(())
}

/// One row for each solution. Its texts are codes and our own words, so a spreadsheet finds no formula.
pub fn csv(summary: &Summary, out: &mut impl Write) -> io::Result<()> {
    let fixed = |values: [f64; 3], decimals: usize| {
        values.map(|value| format!("{value:.decimals$}")).join(",")
    };
    writeln!(out, "{CSV_COLUMNS}")?;
    for station in &summary.diagnostics.stations {
        for solution in &station.solutions {
            let velocity = solution.velocity.map_or(",".repeat(8), |velocity| {
                let local =
                    [velocity.mm_per_y, velocity.sigma_mm_per_y].map(|mm| fixed(mm.to_array(), 3));
                format!("{},{}", fixed(velocity.xyz_m_per_y, 6), local.join(","))
            });
            let place = Geodetic::from_xyz(&solution.xyz_m.into());
            let fields = [
                station.station.clone(),
                station.domes.map(String::from).unwrap_or_default(),
                solution.solution.to_string(),
                solution.data_start.to_string(),
                solution.data_end.to_string(),
                solution.epoch.to_string(),
                fixed(solution.xyz_m, 6),
                velocity,
                fixed(solution.sigma_mm.to_array(), 3),
                format!(
                    "{:.10},{:.10},{:.5}",
                    place.latitude_deg, place.longitude_deg, place.height_m
                ),
                (!station.post_seismic.is_empty()).to_string(),
                is_reference(summary, station, solution).to_string(),
                station.class.to_string(),
                format!("\"{}\"", station.class_reason),
                plain(&summary.frame),
                station.long_name.map(String::from).unwrap_or_default(),
                summary.name.clone(),
            ];
            writeln!(out, "{}", fields.join(","))?;
        }
    }
    Ok(())
}
