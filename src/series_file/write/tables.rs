//! The CSV files.

use super::Report;
use crate::series::{Sample, Trajectory};
use crate::site::show::Number;
use crate::site::spreadsheet::{line, text};

const VELOCITIES: &str = "station,file,first,last,days,jumps,reliable,north_mm_per_y,east_mm_per_y,\
    up_mm_per_y,sigma_north_mm_per_y,sigma_east_mm_per_y,sigma_up_mm_per_y\n";
const JUMPS: &str = "station,date,north_mm,east_mm,up_mm,sigma_north_mm,sigma_east_mm,sigma_up_mm,\
    cause,velocity_change,post_seismic\n";
const POSITIONS: &str = "date,north_mm,east_mm,up_mm,model_north_mm,model_east_mm,model_up_mm,\
    residual_north_mm,residual_east_mm,residual_up_mm,outlier\n";

pub fn velocities(reports: &[Report]) -> String {
    let mut table = VELOCITIES.to_owned();
    for report in reports {
        let trajectory = &report.trajectory;
        let mut fields = vec![
            text(&report.station),
            text(&report.file.to_string_lossy()),
            report.first.to_string(),
            report.last.to_string(),
            report.days.to_string(),
            trajectory.jumps.len().to_string(),
            trajectory.is_reliable().to_string(),
        ];
        fields.extend(
            trajectory
                .velocity_mm_per_y
                .iter()
                .chain(&trajectory.sigma_mm_per_y)
                .map(|value| value.fixed(3)),
        );
        table += &line(&fields);
    }
    table
}

pub fn jumps(reports: &[Report]) -> String {
    let mut table = JUMPS.to_owned();
    for report in reports {
        for jump in &report.trajectory.jumps {
            let mut fields = vec![text(&report.station), jump.date().to_string()];
            fields.extend(
                jump.offset_mm
                    .iter()
                    .chain(&jump.sigma_mm)
                    .map(|mm| mm.fixed(2)),
            );
            fields.extend([
                text(&jump.cause.to_string()),
                jump.velocity_change_mm_per_y.is_some().to_string(),
                (!jump.post_seismic.is_empty()).to_string(),
            ]);
            table += &line(&fields);
        }
    }
    table
}

pub fn positions(samples: &[Sample], trajectory: &Trajectory) -> String {
    let mut table = POSITIONS.to_owned();
    for sample in samples {
        let mut fields = vec![sample.epoch.date().to_string()];
        let columns = [
            sample.mm,
            trajectory.position_mm(sample.epoch),
            trajectory.residual_mm(sample),
        ];
        fields.extend(columns.iter().flatten().map(|mm| mm.fixed(2)));
        fields.push(trajectory.is_outlier(sample.epoch).to_string());
        table += &line(&fields);
    }
    table
}
