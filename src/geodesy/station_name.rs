//! How a setting names a station, and which station it then means.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{LongName, StationCode};

/// `WTZR` or `WTZR00DEU`, in any letter case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum StationName {
    Code(StationCode),
    Long(LongName),
}

/// All that the files call one monument.
#[derive(Clone, Debug, Default)]
pub struct KnownAs {
    pub codes: Vec<StationCode>,
    pub long_names: Vec<LongName>,
    /// The names of other monuments that share its code.
    pub namesakes: Vec<LongName>,
}

impl From<StationCode> for KnownAs {
    fn from(code: StationCode) -> Self {
        Self {
            codes: vec![code],
            ..Self::default()
        }
    }
}

impl StationName {
    pub fn code(self) -> StationCode {
        match self {
            Self::Code(code) => code,
            Self::Long(name) => name.code(),
        }
    }

    /// Most files have only codes. So a long name goes by its code, unless the files show that it
    /// is not this station's: they give the station another one, or give this one to a namesake.
    pub fn means(self, station: &KnownAs) -> bool {
        let has_code = station.codes.contains(&self.code());
        let Self::Long(name) = self else {
            return has_code;
        };
        if station.long_names.contains(&name) {
            return true;
        }
        let has_another = station
            .long_names
            .iter()
            .any(|known| known.code() == name.code());
        has_code && !has_another && !station.namesakes.contains(&name)
    }
}

impl From<StationCode> for StationName {
    fn from(code: StationCode) -> Self {
        Self::Code(code)
    }
}

impl FromStr for StationName {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse()
            .map(Self::Code)
            .or_else(|_| text.parse().map(Self::Long))
            .map_err(|_| {
                format!(
                    "{text:?} is not a station code of up to four letters or digits, \
                 or a nine-character name such as WTZR00DEU"
                )
            })
    }
}

impl fmt::Display for StationName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Code(code) => code.fmt(f),
            Self::Long(name) => name.fmt(f),
        }
    }
}

impl TryFrom<String> for StationName {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<StationName> for String {
    fn from(name: StationName) -> Self {
        name.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn means(name: &str, station: &KnownAs) -> bool {
        name.parse::<StationName>().unwrap().means(station)
    }

    #[test]
    fn a_long_name_goes_by_its_code_unless_the_files_contradict_it() {
        let unnamed = KnownAs::from("WTZR".parse::<StationCode>().unwrap());
        assert!(means("wtzr00deu", &unnamed) && !means("WTZA00DEU", &unnamed));

        let long_names = vec!["WTZR00DEU".parse().unwrap()];
        let named = KnownAs {
            long_names: long_names.clone(),
            ..unnamed.clone()
        };
        assert!(means("Wtzr00Deu", &named) && means("wtzr", &named));
        assert!(!means("WTZR01DEU", &named) && !means("WTZR00AUT", &named));

        let neighbour = KnownAs {
            namesakes: long_names,
            ..unnamed
        };
        assert!(!means("WTZR00DEU", &neighbour) && means("WTZR10DEU", &neighbour));
    }

    #[test]
    fn what_is_neither_a_code_nor_a_long_name_is_refused() {
        for text in [
            "WTZR0",
            "WTZR00DE",
            "WTZR00DEUX",
            "WETTZELL1",
            "14201M010",
            "",
        ] {
            assert!(text.parse::<StationName>().is_err(), "{text}");
        }
    }
}
