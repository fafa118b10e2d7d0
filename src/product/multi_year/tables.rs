//! Positions and velocities as the EPN's table, in Bernese form, for GMT and as CSV.

use std::io::{self, Write};

use super::{Release, Summary};
use crate::frame::ASSUMED_MARK;
use crate::geodesy::{Domes, Epoch, Geodetic, LongName, NeuMm, Realisation, Xyz, has_etrs89};
use crate::product::bernese;
use crate::product::tables::plain;
use crate::stack::diagnostics::{SegmentReport, StationReport};

const SSC_COLUMNS: &str = "\
DOMES NB. SITE NAME        TECH. ID.         X/Vx           Y/Vy           Z/Vz.            Sigmas          SOLN  DATA_START     DATA_END   REF. EPOCH
              CLASS                   ----------------------------m/m/Y-------------------------------------";

const CSV_COLUMNS: &str = "station,domes,solution,data_start,data_end,epoch,x_m,y_m,z_m,\
    vx_m_per_y,vy_m_per_y,vz_m_per_y,north_mm_per_y,east_mm_per_y,up_mm_per_y,\
    sigma_north_mm_per_y,sigma_east_mm_per_y,sigma_up_mm_per_y,sigma_north_mm,sigma_east_mm,sigma_up_mm,\
    latitude_deg,longitude_deg,height_m,post_seismic,reference,class,class_reason,frame,long_name,release,\
    velocity_source,positions,repeatability_north_mm,repeatability_east_mm,repeatability_up_mm";

/// A solution's position and velocity. `None` outside Europe, if they are wanted in ETRS89.
fn motion(
    summary: &Summary,
    solution: &SegmentReport,
    etrf: Option<Realisation>,
) -> Option<[Xyz; 2]> {
    let (position_m, velocity_m_per_y) = (
        Xyz::from(solution.xyz_m),
        Xyz::from(solution.any_velocity()?.xyz_m_per_y),
    );
    let Some((from, to)) = summary.itrf.zip(etrf) else {
        return Some([position_m, velocity_m_per_y]);
    };
    has_etrs89(&position_m).then(|| {
        [
            from.transform_m(to, &position_m, solution.epoch),
            velocity_m_per_y + from.velocity_change_m_per_y(to, &position_m),
        ]
    })
}

pub fn ssc(release: &Release, etrf: Option<Realisation>, out: &mut impl Write) -> io::Result<()> {
    let (summary, epoch) = (&release.summary, release.summary.diagnostics.epoch);
    ssc_heading(release, etrf, out)?;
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
            let Some([position_m, velocity_m_per_y]) = motion(summary, solution, etrf) else {
                continue;
            };
            let mark = solution.assumed_velocity.map_or("", |_| ASSUMED_MARK);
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
                "{domes:14}{mark:22}{}",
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
        true => "Add the terms of the PSD file",
        false => "Stations without post-seismic deformation",
    };
    let lines = [
        format!(
            "{kind}STATION POSITIONS AND VELOCITIES        ({post_seismic}; a velocity from under 2.5 years is {ASSUMED_MARK})"
        ),
        format!(
            "REFERENCE FRAME:    {frame}    AT EPOCH OF {:?}",
            (diagnostics.epoch.decimal_year() * 1e4).round() / 1e4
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

fn latest(summary: &Summary) -> impl Iterator<Item = (&StationReport, &SegmentReport)> {
    let stations = summary.diagnostics.stations.iter();
    stations.filter_map(|station| Some((station, station.latest()?)))
}

fn is_reference(summary: &Summary, station: &StationReport, solution: &SegmentReport) -> bool {
    let mut references = summary.diagnostics.references.iter();
    references.any(|other| {
        other.used && other.station == station.station && other.solution == solution.solution
    })
}

/// With an epoch it is the CRD file, and without one the VEL file. Neither has solution numbers.
pub fn bernese(
    release: &Release,
    etrf: Option<Realisation>,
    epoch: Option<Epoch>,
    out: &mut impl Write,
) -> io::Result<()> {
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
    let datum = match (etrf, summary.itrf) {
        (Some(etrf), _) => etrf.into(),
        (None, Some(itrf)) if release.datum.parse() != Ok(itrf) => itrf.into(),
        _ => plain(&release.datum),
    };
    let mut rows = Vec::new();
    for (station, solution) in latest(summary) {
        let Some([position_m, velocity_m_per_y]) = motion(summary, solution, etrf) else {
            continue;
        };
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
        rows.push(bernese::Row {
            name,
            values: epoch.map_or(velocity_m_per_y, |_| position_m).into(),
            flag: bernese::Flag {
                is_reference: is_reference(summary, station, solution),
                is_assumed: solution.assumed_velocity.is_some(),
                is_post_seismic: !station.post_seismic.is_empty(),
            },
        });
    }
    let heading = bernese::Heading {
        title: &title,
        created: summary.created,
        datum: &datum,
        epoch,
    };
    bernese::write(out, heading, &rows)
}

/// For `gmt velo -Se`. It has no assumed velocities.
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
    for (station, solution) in latest(summary) {
        let Some(velocity) = solution.velocity else {
            continue;
        };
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
pub fn csv(summary: &Summary, etrf: Option<Realisation>, out: &mut impl Write) -> io::Result<()> {
    let fixed = |values: [f64; 3], decimals: usize| {
        values.map(|value| format!("{value:.decimals$}")).join(",")
    };
    writeln!(out, "{CSV_COLUMNS}")?;
    for station in &summary.diagnostics.stations {
        for solution in &station.solutions {
            let Some(([position_m, velocity_m_per_y], velocity)) =
                motion(summary, solution, etrf).zip(solution.any_velocity())
            else {
                continue;
            };
            let local_mm_per_y = etrf.map_or(velocity.mm_per_y, |_| {
                NeuMm::from_offset(&velocity_m_per_y, &position_m)
            });
            let place = Geodetic::from_xyz(&position_m);
            let fields = [
                station.station.clone(),
                station.domes.map(String::from).unwrap_or_default(),
                solution.solution.to_string(),
                solution.data_start.to_string(),
                solution.data_end.to_string(),
                solution.epoch.to_string(),
                fixed(position_m.into(), 6),
                fixed(velocity_m_per_y.into(), 6),
                fixed(local_mm_per_y.to_array(), 3),
                fixed(velocity.sigma_mm_per_y.to_array(), 3),
                fixed(solution.sigma_mm.to_array(), 3),
                format!(
                    "{:.10},{:.10},{:.5}",
                    place.latitude_deg, place.longitude_deg, place.height_m
                ),
                (!station.post_seismic.is_empty()).to_string(),
                is_reference(summary, station, solution).to_string(),
                station.class.to_string(),
                format!("\"{}\"", station.class_reason),
                etrf.map_or(plain(&summary.frame), String::from),
                station.long_name.map(String::from).unwrap_or_default(),
                summary.name.clone(),
                solution
                    .assumed_velocity
                    .map_or("measured".into(), |assumed| {
                        format!("assumed-{}", assumed.source)
                    }),
                station.positions.to_string(),
                station
                    .repeatability_mm
                    .map_or(",,".into(), |mm| fixed(mm.to_array(), 2)),
            ];
            writeln!(out, "{}", fields.join(","))?;
        }
    }
    Ok(())
}
