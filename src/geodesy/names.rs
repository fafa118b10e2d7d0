//! The short codes that name centres, stations and monuments.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// Upper-case ASCII of fixed length, checked on entry, so it is safe in a file name or a mail header.
macro_rules! fixed_code {
    ($(#[$doc:meta])* $name:ident, $length:literal, $what:literal, $valid:expr) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(try_from = "String", into = "String")]
        pub struct $name([u8; $length]);

        impl $name {
            pub fn as_str(&self) -> &str {
                std::str::from_utf8(&self.0).unwrap_or_default().trim_end()
            }
        }

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let upper = text.trim().to_ascii_uppercase();
                let valid: fn(&[u8]) -> bool = $valid;
                if upper.len() > $length || !valid(upper.as_bytes()) {
                    return Err(format!("{text:?} is not {}", $what));
                }
                let mut bytes = [b' '; $length];
                bytes[..upper.len()].copy_from_slice(upper.as_bytes());
                Ok(Self(bytes))
            }
        }

        impl TryFrom<String> for $name {
            type Error = String;

            fn try_from(text: String) -> Result<Self, String> {
                text.parse()
            }
        }

        impl From<$name> for String {
            fn from(code: $name) -> Self {
                code.as_str().to_owned()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.as_str())
            }
        }
    };
}

fixed_code!(
    /// An Analysis Centre or agency, such as `BKG`.
    CentreCode, 3, "a centre code of three letters or digits",
    |code| code.len() == 3 && code.iter().all(u8::is_ascii_alphanumeric)
);

fixed_code!(
    /// A station's code, such as `WTZR`. Two monuments may share one.
    StationCode, 4, "a station code of up to four letters or digits",
    |code| {
        code.first().is_some_and(|&c| c.is_ascii_alphanumeric() || c == b'_')
            && code.iter().all(|&c| c.is_ascii_alphanumeric() || c == b'_' || c == b'-')
    }
);

fixed_code!(
    /// A station's code, a digit each for the monument and the receiver, and the country.
    LongName, 9, "a nine-character name such as WTZR00DEU",
    |name| {
        name.len() == 9
            && name[..4].iter().all(u8::is_ascii_alphanumeric)
            && name[4..6].iter().all(u8::is_ascii_digit)
            && name[6..].iter().all(u8::is_ascii_alphabetic)
    }
);

impl LongName {
    pub fn code(self) -> StationCode {
        let [a, b, c, d, ..] = self.0;
        StationCode([a, b, c, d])
    }

    /// SINEX has no field for it, so producers put it in the station's description.
    pub fn mentioned_in(text: &str, code: StationCode) -> Option<Self> {
        let words = text.split(|c: char| !c.is_ascii_alphanumeric());
        words
            .filter_map(|word| word.parse().ok())
            .find(|name: &Self| name.code() == code)
    }
}

fixed_code!(
    /// A monument's DOMES number: five digits, `M` or `S`, three digits.
    Domes, 9, "a DOMES number such as 14201M010",
    |code| {
        code.len() == 9
            && matches!(code[5], b'M' | b'S')
            && code[..5].iter().chain(&code[6..]).all(u8::is_ascii_digit)
    }
);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn placeholders_are_not_domes_numbers() {
        assert_eq!("14201m010".parse::<Domes>().unwrap().as_str(), "14201M010");
        for text in [
            "UNKNOWN",
            "AUM000200",
            "---------",
            "     M   ",
            "14201M0100",
        ] {
            assert!(text.parse::<Domes>().is_err(), "{text}");
        }
    }

    #[test]
    fn codes_cannot_carry_paths_or_markup() {
        assert_eq!("wtzr".parse::<StationCode>().unwrap().as_str(), "WTZR");
        for text in ["../a", "<b>", "----", "", "=1+1", "äö"] {
            assert!(text.parse::<StationCode>().is_err(), "{text}");
        }
    }
}
