//! The changes that a station's solutions state from one to the next.

use nalgebra::Matrix3;

use super::{Change, ChangeKind};
use crate::geodesy::{Epoch, GpsWeek, MM_PER_M, Xyz};
use crate::series::antenna_models_in;
use crate::sinex::{Antenna, AntennaName, Eccentricity};

/// Files round an eccentricity to a tenth of a millimetre, and not all in the same way.
const SAME_ECCENTRICITY_MM: f64 = 0.5;

/// What one solution says of a station, beside its position.
#[derive(Clone, Copy)]
pub struct Statement<'a> {
    pub epoch: Epoch,
    /// Of its data.
    pub start: Epoch,
    pub end: Epoch,
    pub frame: Option<&'a str>,
    /// Whether its position could be taken from that frame into the one of the series.
    pub is_transformed: bool,
    pub number: Option<u32>,
    pub receiver: Option<&'a str>,
    /// This and the next are as they were at the end of the data.
    pub antenna: Option<&'a Antenna>,
    pub eccentricity: Option<Eccentricity>,
    /// When the later of the two was put up.
    pub equipped: Option<Epoch>,
}

/// `series` is in order of time, and `axes` take X, Y and Z to the station's north, east and up.
pub fn stated_changes(series: &[Statement<'_>], axes: &Matrix3<f64>) -> Vec<Change> {
    let of_equipment = of_equipment(series, axes);
    let mut changes = Vec::new();
    for [before, after] in series.array_windows() {
        let is_explained = of_equipment.iter().any(|change| {
            change.kind != ChangeKind::Receiver
                && (before.epoch..=after.end).contains(&change.epoch)
        });
        let processing = of_processing(before, after);
        if processing.is_empty() && !is_explained {
            changes.extend(of_number(before, after));
        }
        changes.extend(processing);
    }
    changes.extend(of_equipment);
    changes
}

/// The cause, if something has changed for all stations from one week and frame to the next.
pub fn change_of_processing(weeks: [GpsWeek; 2], frames: [Option<&str>; 2]) -> Option<String> {
    let models = new_models(weeks).map(|name| format!("antenna models {name}"));
    models.or_else(|| new_frame(frames).map(|[_, name]| format!("frame {name}")))
}

fn new_models(weeks: [GpsWeek; 2]) -> Option<&'static str> {
    let [old, new] = weeks.map(antenna_models_in);
    new.filter(|_| new != old)
}

fn new_frame([old, new]: [Option<&str>; 2]) -> Option<[&str; 2]> {
    Some([old?, new?]).filter(|_| old != new)
}

/// New models and a new frame that come together are one cause.
fn of_processing(before: &Statement<'_>, after: &Statement<'_>) -> Vec<Change> {
    let weeks = [before.epoch.week(), after.epoch.week()];
    let frames = [before.frame, after.frame];
    let Some(cause) = change_of_processing(weeks, frames) else {
        return Vec::new();
    };
    let of_models = new_models(weeks).map(|name| {
        let text = format!("The IGS and the EPN changed to {name}");
        (ChangeKind::AntennaModels, text)
    });
    let of_frame = new_frame(frames).map(|[old, new]| {
        let kind = match before.is_transformed && after.is_transformed {
            true => ChangeKind::Frame,
            false => ChangeKind::UnknownFrame,
        };
        (kind, format!("{old} → {new}"))
    });
    let change = |(kind, text)| Change {
        epoch: between(before, after, None),
        kind,
        text,
        cause: cause.clone(),
    };
    of_models.into_iter().chain(of_frame).map(change).collect()
}

fn of_number(before: &Statement<'_>, after: &Statement<'_>) -> Option<Change> {
    let (old, new) = before.number.zip(after.number)?;
    (old != new).then(|| Change {
        epoch: between(before, after, None),
        kind: ChangeKind::Renumbered,
        text: format!("{old} → {new}"),
        cause: "new solution number".into(),
    })
}

/// Each value is compared with the last one that was stated.
fn of_equipment(series: &[Statement<'_>], axes: &Matrix3<f64>) -> Vec<Change> {
    let mut changes = Vec::new();
    let (mut antenna, mut eccentricity_mm, mut receiver) = (None, None::<Xyz>, None);
    for (index, now) in series.iter().enumerate() {
        let mut add = |kind, stated, text, cause: &str| {
            changes.push(Change {
                epoch: between(&series[index - 1], now, stated),
                kind,
                text,
                cause: cause.into(),
            });
        };
        // A new antenna often needs a new eccentricity, and is then the one cause.
        let mut cause = "eccentricity change";
        if let Some(text) = antenna.zip(now.antenna).and_then(another_antenna) {
            cause = "antenna change";
            add(ChangeKind::Antenna, now.equipped, text, cause);
        }
        let now_mm = now.eccentricity.map(|stated| local_mm(stated, axes));
        if let Some((old, new)) = eccentricity_mm.zip(now_mm)
            && (new - old).amax() > SAME_ECCENTRICITY_MM
        {
            let show = |mm: Xyz| format!("{:.1} / {:.1} / {:.1}", mm.x, mm.y, mm.z);
            let text = format!("{} → {} mm", show(old), show(new));
            add(ChangeKind::Eccentricity, now.equipped, text, cause);
        }
        if let Some((old, new)) = receiver.zip(now.receiver).filter(|(old, new)| old != new) {
            add(
                ChangeKind::Receiver,
                None,
                format!("{old} → {new}"),
                "receiver change",
            );
        }
        antenna = now.antenna.or(antenna);
        eccentricity_mm = now_mm.or(eccentricity_mm);
        receiver = now.receiver.or(receiver);
    }
    changes
}

fn local_mm(stated: Eccentricity, axes: &Matrix3<f64>) -> Xyz {
    let local_m = match stated {
        Eccentricity::UpNorthEastM([up, north, east]) => Xyz::new(north, east, up),
        Eccentricity::XyzM(xyz) => axes * Xyz::from(xyz),
    };
    local_m * MM_PER_M
}

/// Both in words, if they differ. A radome or a serial number counts only where both state one.
fn another_antenna((old, new): (&Antenna, &Antenna)) -> Option<String> {
    let differ = |old: &str, new: &str| !old.is_empty() && !new.is_empty() && old != new;
    let name = |antenna: &Antenna| match antenna.radome.as_str() {
        "" => format!("{} NONE", antenna.model),
        radome => format!("{} {radome}", antenna.model),
    };
    let [a, b] = [old, new].map(|antenna| AntennaName::new(&antenna.model, &antenna.radome));
    if [a.has_model_of(b), a.has_radome_of(b)].contains(&Some(false)) {
        return Some(format!("{} → {}", name(old), name(new)));
    }
    differ(&old.serial, &new.serial).then(|| {
        format!(
            "{}, serial number {} → {}",
            name(new),
            old.serial,
            new.serial
        )
    })
}

/// The time of something that the later of two solutions is the first to tell of.
fn between(before: &Statement<'_>, after: &Statement<'_>, stated: Option<Epoch>) -> Epoch {
    let is_possible = |epoch: &Epoch| before.epoch < *epoch && *epoch <= after.end;
    let mut choices = stated.into_iter().chain([after.start]);
    choices.find(is_possible).unwrap_or(after.epoch)
}
