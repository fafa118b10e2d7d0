//! The changes of antenna models, at which any station may have jumped.

use crate::geodesy::GpsWeek;

/// A set of antenna models, and the week from which the IGS, and the EPN with it, used it.
pub struct AntennaModels {
    pub from: GpsWeek,
    pub name: &'static str,
}

pub const ANTENNA_MODELS: [AntennaModels; 4] = [
    AntennaModels {
        from: GpsWeek(1400),
        name: "igs05.atx",
    },
    AntennaModels {
        from: GpsWeek(1632),
        name: "igs08.atx",
    },
    AntennaModels {
        from: GpsWeek(1934),
        name: "igs14.atx",
    },
    AntennaModels {
        from: GpsWeek(2238),
        name: "igs20.atx",
    },
];

pub fn antenna_models_in(week: GpsWeek) -> Option<&'static str> {
    ANTENNA_MODELS
        .iter()
        .rfind(|models| models.from <= week)
        .map(|models| models.name)
}
