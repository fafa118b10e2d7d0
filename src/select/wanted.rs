//! Which of a data centre's files the settings have a use for.

use super::{FileKind, FileName, Names};
use crate::geodesy::GpsWeek;
use crate::system::{Period, digest};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Wanted {
    pub names: Names,
    /// Else they are wanted only from a centre that has no usable weekly file.
    pub all_dailies: bool,
    pub rapids: bool,
    pub rapids_kept: Option<Period>,
}

/// Why a file in a week's folder is not among its solutions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum Unwanted {
    #[error("no pattern of [names] matches")]
    NoPattern,
    #[error("the name is of another week")]
    OtherWeek,
    #[error("rapid, and there is no [rapid] table")]
    Rapid,
}

impl Wanted {
    /// A name that passes is never a path.
    pub fn recognise(&self, name: &str, week: GpsWeek) -> Result<FileName, Unwanted> {
        match self.names.parse(name) {
            None => Err(Unwanted::NoPattern),
            Some(parsed) if parsed.week != week => Err(Unwanted::OtherWeek),
            Some(parsed) if parsed.kind == FileKind::Rapid && !self.rapids => Err(Unwanted::Rapid),
            Some(parsed) => Ok(parsed),
        }
    }

    /// When it changes, every folder has to be listed again. It is empty for the defaults.
    pub fn digest(&self) -> String {
        if *self == Self::default() {
            return String::new();
        }
        digest(&format!("{self:?}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plain_names_of_the_folders_own_week_are_taken() {
        let taken = |name: &str| Wanted::default().recognise(name, GpsWeek(1227)).is_ok();
        assert!(taken("bkg12277.snx.Z") && taken("BKG12273.SNX"));
        for name in [
            "../bkg12277.snx.Z",
            "a/bkg12277.snx",
            "bkg12287.snx",
            ".bkg12277.snx.x1Yz",
            "BKG0EPNRAP_20031950000_01D_01D_SOL.SNX",
        ] {
            assert!(!taken(name), "{name}");
        }
    }
}
