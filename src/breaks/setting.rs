//! The `[[break]]` tables of the settings: the operator's word on a station's series.

use jiff::civil::Date;
use serde::{Deserialize, Deserializer};

use crate::geodesy::{DAY_S, Epoch, StationName};
use crate::series::{Break, BreakKind};

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct BreakSetting {
    pub station: StationName,
    /// The first day after it, or the first day of an excursion.
    date: Day,
    #[serde(default)]
    kind: Kind,
    /// The last day of an excursion.
    until: Option<Day>,
    #[serde(default)]
    reason: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    #[default]
    Position,
    Velocity,
    None,
    Excursion,
}

/// A date, with or without quotes.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Day(Date);

impl<'de> Deserialize<'de> for Day {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => text,
            other => other.to_string(),
        };
        let wrong =
            |_| serde::de::Error::custom(format!("{text} is not a date such as 2024-01-17"));
        text.parse().map(Self).map_err(wrong)
    }
}

impl BreakSetting {
    pub fn fault(&self) -> Option<String> {
        let (station, Day(date)) = (self.station, self.date);
        let fault = match (self.kind, self.until) {
            (Kind::Excursion, None) => {
                "an excursion needs until, its last day; one that goes on may name a day to come"
                    .into()
            }
            (Kind::Excursion, Some(Day(until))) if until < date => {
                format!("until is {until}, which is before its date")
            }
            (Kind::Excursion, _) | (_, None) => return None,
            (_, Some(_)) => "until belongs only to kind = \"excursion\"".into(),
        };
        Some(format!("the [[break]] of {station} on {date}: {fault}"))
    }
}

impl From<&BreakSetting> for Break {
    fn from(setting: &BreakSetting) -> Self {
        let reason = match setting.reason.trim() {
            "" => "set by the operator",
            reason => reason,
        };
        let Day(last_day) = setting.until.unwrap_or(setting.date);
        Self {
            epoch: Epoch::from_date(setting.date.0),
            kind: match setting.kind {
                Kind::Position => BreakKind::Position,
                Kind::Velocity => BreakKind::Velocity,
                Kind::None => BreakKind::None,
                Kind::Excursion => BreakKind::Excursion {
                    until: Epoch::from_date(last_day).plus_seconds(DAY_S),
                },
            },
            reason: reason.into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geodesy::GpsWeek;

    fn setting(keys: &str) -> BreakSetting {
        toml::from_str(&format!("station = 'WTZR'\ndate = 2024-01-14\n{keys}")).unwrap()
    }

    #[test]
    fn a_break_takes_a_bare_or_a_quoted_date_and_no_other_kind() {
        let parse =
            |keys: &str| toml::from_str::<BreakSetting>(&format!("station = 'WTZR'\n{keys}"));
        for keys in [
            "date = 2024-01-17",
            "date = '2024-01-17'\nkind = 'position'",
        ] {
            let known = Break::from(&parse(keys).unwrap());
            assert_eq!(known.epoch.date(), jiff::civil::date(2024, 1, 17));
            assert_eq!(known.kind, BreakKind::Position);
        }
        let wrong = parse("date = 2297").unwrap_err().to_string();
        assert!(wrong.contains("not a date such as"), "{wrong}");
        assert!(parse("date = 2024-01-17\nkind = 'candidate'").is_err());
    }

    #[test]
    fn an_excursion_holds_the_weeks_whose_wednesday_is_from_its_date_to_its_last_day() {
        for until in ["2024-01-24", "2024-01-27", "'2024-01-28'"] {
            let known = Break::from(&setting(&format!("kind = 'excursion'\nuntil = {until}")));
            let is_out = |week: &u16| known.leaves_out(GpsWeek(*week).middle());
            assert_eq!(Vec::from_iter((2290..2310).filter(is_out)), [2297, 2298]);
        }
    }

    #[test]
    fn until_goes_with_an_excursion_and_not_before_its_date() {
        for (keys, words) in [
            ("kind = 'excursion'", "needs until"),
            ("kind = 'excursion'\nuntil = 2024-01-13", "before its date"),
            ("until = 2024-02-01", "belongs only to"),
        ] {
            assert!(setting(keys).fault().unwrap().contains(words), "{keys}");
        }
        assert_eq!(
            setting("kind = 'excursion'\nuntil = 2024-01-14").fault(),
            None
        );
    }
}
