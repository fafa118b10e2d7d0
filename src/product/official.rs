//! The official EUR solution, as it stands against our frame.

use nalgebra::Matrix3;

use super::InputFile;
use super::summary::{self, Official, OfficialStation, Refusal};
use crate::combine::{self, Position, Settings};
use crate::frame::{Coordinates, Frame, Monument};
use crate::geodesy::{Epoch, GpsWeek, NeuMm};
use crate::sinex::{Cause, Limits, Loss, Matrices};

/// Each monument at `epoch`, or without one at its own.
pub fn positions(monuments: &[Monument], epoch: Option<Epoch>) -> Vec<Position> {
    let position = |monument: &Monument| {
        let epoch = epoch.or(monument.epoch())?;
        let at = monument.at(epoch, epoch)?;
        Some(Position {
            code: monument.code,
            domes: monument.domes,
            epoch,
            position_m: at.position_m,
            sigma_m: at.sigma_m,
        })
    };
    monuments.iter().filter_map(position).collect()
}

/// Its constraints stay in: the point is to show it as it was published.
pub fn official(
    file: &InputFile,
    week: GpsWeek,
    frame: &Frame,
    settings: &Settings,
    limits: &Limits,
) -> Result<Official, Refusal> {
    let (document, sha256) = file.read(Matrices::Skip, limits)?;
    if let Some(line) = document.unfinished_at {
        return Err(file.refusal(Cause::NoEnd.at(line)));
    }
    if let Some(other) = document
        .header
        .data
        .middle()
        .map(Epoch::week)
        .filter(|&other| other != week)
    {
        return Err(file.refusal(format!("it holds data of week {other}, not of week {week}")));
    }
    // What is shown as the official solution must be all of it.
    if let Some(damage) = document
        .damage
        .iter()
        .find(|damage| damage.loss == Loss::Estimate)
    {
        return Err(file.refusal(damage.fault()));
    }
    let coordinates = Coordinates::from_sinex(&document).map_err(|fault| file.refusal(fault))?;
    let positions = positions(&coordinates.monuments, Some(week.middle()));
    if positions.is_empty() {
        return Err(file.refusal(format!("it has no station positions for week {week}")));
    }
    let station = |position: &Position| OfficialStation {
        code: position.code,
        domes: position.domes,
        xyz_m: position.position_m.into(),
        sigma_mm: NeuMm::from_covariance(
            &Matrix3::from_diagonal(&position.sigma_m.map(|m| m * m)),
            &position.position_m,
        ),
    };
    Ok(Official {
        format: summary::FORMAT,
        week,
        file: file.name.clone(),
        sha256,
        simulated: document.says_simulated(),
        frame: frame.name.clone(),
        itrf: frame.itrf,
        to_frame: combine::compare(&positions, frame, settings).map(|comparison| comparison.fit),
        stations: positions.iter().map(station).collect(),
    })
}
