//! What the name of a file at a data centre says: whose solution it is, of what kind, and of which
//! days. The `[names]` settings give the patterns.

use serde::Deserialize;

use super::pattern::{Field, Pattern, WHOLE_WEEK};
use crate::geodesy::{CentreCode, GpsWeek};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileName {
    pub centre: CentreCode,
    pub week: GpsWeek,
    /// `None` for a weekly file; 0 is Sunday.
    pub day: Option<u8>,
    /// The digit after the centre in a long name; 0 in a legacy one.
    pub version: u8,
    pub kind: FileKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    Final,
    Rapid,
    /// The network's own combined product, which is never an input.
    Official,
}

/// Each pattern matches in any letter case, bare or with `.Z` or `.gz`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Names {
    weekly: Vec<Pattern>,
    daily: Vec<Pattern>,
    rapid: Vec<Pattern>,
    official: Vec<Pattern>,
}

/// The EPN's.
impl Default for Names {
    fn default() -> Self {
        let patterns = |texts: &[&str]| {
            let parse = |text: &&str| Pattern::try_from(text.to_string());
            let parsed: Result<_, _> = texts.iter().map(parse).collect();
            parsed.expect("the defaults are valid patterns")
        };
        Self {
            weekly: patterns(&[
                "{centre}{week}7.snx",
                "{centre}{version}EPNFIN_{year}{doy}0000_07D_07D_SOL.SNX",
            ]),
            daily: patterns(&[
                "{centre}{week}{day}.snx",
                "{centre}{version}EPNFIN_{year}{doy}0000_01D_01D_SOL.SNX",
            ]),
            rapid: patterns(&["{centre}{version}EPNRAP_{year}{doy}0000_01D_01D_SOL.SNX"]),
            official: patterns(&[
                "eur{week}{day}.snx",
                "EUR{version}OPSSNX_{year}{doy}0000_07D_07D_SOL.SNX",
                "EUR{version}OPSSNX_{year}{doy}0000_01D_01D_SOL.SNX",
            ]),
        }
    }
}

impl Names {
    /// The kinds that must stay out of a final product are tried first, in case patterns overlap.
    pub fn parse(&self, name: &str) -> Option<FileName> {
        let official = self.official.iter().find_map(|p| official(p, name));
        let of_centre = || {
            let day =
                |patterns: &[Pattern], kind| patterns.iter().find_map(|p| of_day(p, name, kind));
            day(&self.rapid, FileKind::Rapid)
                .or_else(|| day(&self.daily, FileKind::Final))
                .or_else(|| self.weekly.iter().find_map(|p| of_week(p, name)))
        };
        // Whatever else the network's own agency publishes is no centre's solution either.
        let is_agency = |centre| {
            self.official
                .iter()
                .any(|p| p.fixed_centre() == Some(centre))
        };
        official.or_else(|| of_centre().filter(|found| !is_agency(found.centre)))
    }

    /// By the patterns, or else by the IGS's long names, which our own rapid products follow.
    pub fn is_rapid(&self, name: &str) -> bool {
        if let Some(parsed) = self.parse(name) {
            return parsed.kind == FileKind::Rapid;
        }
        let kind = name.get(4..11).unwrap_or_default().to_ascii_uppercase();
        kind == "RAPSNX_" || kind.ends_with("RAP_")
    }

    pub fn version(&self, name: &str) -> u8 {
        self.parse(name).map_or(0, |parsed| parsed.version)
    }

    pub fn faults(&self) -> Vec<String> {
        let mut faults = Vec::new();
        for (key, patterns) in [
            ("weekly", &self.weekly),
            ("daily", &self.daily),
            ("rapid", &self.rapid),
        ] {
            for pattern in patterns {
                let place = format!("names.{key}: \"{pattern}\"");
                if !pattern.has(Field::Centre) {
                    faults.push(format!(
                        "{place} lacks {{centre}}, which tells whose file it is"
                    ));
                }
                if key != "weekly" && !pattern.has(Field::Day) && !pattern.has_date() {
                    faults.push(format!(
                        "{place} does not tell the day; it needs {{day}}, or {{year}} and {{doy}}"
                    ));
                }
            }
        }
        for pattern in &self.official {
            if !pattern.has(Field::Centre) && pattern.fixed_centre().is_none() {
                faults.push(format!(
                    "names.official: \"{pattern}\" must begin with its agency's three letters"
                ));
            }
        }
        for pattern in &self.rapid {
            if self.daily.iter().any(|daily| daily.is_like(pattern)) {
                faults.push(format!("names: \"{pattern}\" is both daily and rapid"));
            }
        }
        if self.weekly.is_empty() && self.daily.is_empty() {
            faults.push(
                "[names] has no weekly and no daily pattern, so no week could be made".into(),
            );
        }
        faults
    }
}

fn of_day(pattern: &Pattern, name: &str, kind: FileKind) -> Option<FileName> {
    let reading = pattern.read(name)?;
    Some(FileName {
        centre: reading.centre?,
        week: reading.week,
        day: Some(reading.day.filter(|day| *day != WHOLE_WEEK)?),
        version: reading.version,
        kind,
    })
}

fn of_week(pattern: &Pattern, name: &str) -> Option<FileName> {
    let reading = pattern.read(name)?;
    let is_whole_week = match reading.day {
        None | Some(WHOLE_WEEK) => true,
        Some(_) if pattern.has(Field::Day) => false,
        Some(day) => day == 0 || !pattern.says_seven_days(),
    };
    is_whole_week.then_some(FileName {
        centre: reading.centre.or(pattern.fixed_centre())?,
        week: reading.week,
        day: None,
        version: reading.version,
        kind: FileKind::Final,
    })
}

/// One with a day or a date is a day's, unless it says that it has seven.
fn official(pattern: &Pattern, name: &str) -> Option<FileName> {
    let reading = pattern.read(name)?;
    let day = reading.day.filter(|day| *day != WHOLE_WEEK);
    if pattern.says_seven_days() && day > Some(0) {
        return None;
    }
    Some(FileName {
        centre: reading.centre.or(pattern.fixed_centre())?,
        week: reading.week,
        day: day.filter(|_| !pattern.says_seven_days()),
        version: reading.version,
        kind: FileKind::Official,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn legacy_and_long_names_are_known_in_any_case() {
        for (name, centre, week, day) in [
            ("bkg12277.snx.Z", "BKG", 1227, None),
            ("BKG08457.SNX", "BKG", 845, None),
            ("ROB16770.SNX.Z", "ROB", 1677, Some(0)),
            (
                "cod0epnfin_20240140000_07d_07d_sol.snx.gz",
                "COD",
                2297,
                None,
            ),
            (
                "BKG0EPNFIN_20253330000_01D_01D_SOL.SNX.gz",
                "BKG",
                2394,
                Some(6),
            ),
            // This week starts on the last day of 2023.
            (
                "WUT1EPNFIN_20233650000_07D_07D_SOL.SNX.gz",
                "WUT",
                2295,
                None,
            ),
        ] {
            let found = Names::default().parse(name).unwrap();
            assert_eq!(
                (found.centre.as_str(), found.week.0, found.day),
                (centre, week, day)
            );
            assert_eq!(found.kind, FileKind::Final);
        }
    }

    #[test]
    fn the_official_product_is_told_apart() {
        for name in [
            "eur12277.snx.Z",
            "EUR0OPSSNX_20240140000_07D_07D_SOL.SNX.gz",
        ] {
            let found = Names::default().parse(name).unwrap();
            assert_eq!((found.kind, found.day), (FileKind::Official, None));
        }
    }

    #[test]
    fn other_files_are_not_solutions() {
        for name in [
            "bkg12277.tro.Z",
            "bkg12278.snx.Z",
            "bkg12270r.snx.Z",
            ".bkg12277.snx.Z.x81Kq2",
            "../12277.snx",
            "ASI0EPNFIN_20251170000_01D_01H_TRO.TRO.gz",
            "EUR0EPNFIN_20240140000_07D_07D_SOL.SNX.gz",
            "BKG0EPNFIN_20240150000_07D_07D_SOL.SNX.gz",
            "EUR0OPSSNX_20240140000_07D_07D_CRD.SNX.gz",
            "EUR0E03SNX_20140120000_07D_07D_SOL.SNX.gz",
            "bké1227.snx",
        ] {
            assert_eq!(Names::default().parse(name), None, "{name}");
        }
    }

    fn names(table: &str) -> Names {
        toml::from_str(table).unwrap()
    }

    #[test]
    fn an_operator_s_patterns_replace_those_of_their_kind_alone() {
        let names = names(
            "daily = ['{centre}{version}OPSFIN_{year}{doy}0000_01D_???_SOL.SNX.gz', \
                      '{centre}0R03GE-_{yy}{doy}.snx']
             official = ['igs{yy}P{week}.snx', 'igs{yy}P{week}{day}.snx']",
        );
        let read = |name| names.parse(name).map(|n| (n.kind, n.week.0, n.day));
        let wednesday = Some((FileKind::Final, 2297, Some(3)));
        assert_eq!(read("GRG0OPSFIN_20240170000_01D_000_SOL.SNX.Z"), wednesday);
        assert_eq!(read("mit0r03ge-_24017.SNX"), wednesday);
        assert_eq!(read("bkg22973.snx"), None);
        assert_eq!(read("bkg22977.snx"), Some((FileKind::Final, 2297, None)));
        assert_eq!(
            read("igs24P2297.snx"),
            Some((FileKind::Official, 2297, None))
        );
        assert_eq!(read("IGS0OPSFIN_20240170000_01D_01D_SOL.SNX"), None);
    }

    #[test]
    fn a_name_that_fits_a_rapid_pattern_is_never_final() {
        let names = names("daily = ['{centre}0EPN???_{year}{doy}0000_01D_01D_SOL.SNX']");
        let name = "ASI0EPNRAP_20262580000_01D_01D_SOL.SNX.gz";
        assert_eq!(names.parse(name).unwrap().kind, FileKind::Rapid);
        assert!(names.is_rapid("CMB0RAPSNX_20262580000_01D_01D_SOL.SNX.gz"));
        assert!(!names.is_rapid("CMB0OPSSNX_20262580000_01D_01D_SOL.SNX.gz"));
    }

    #[test]
    fn a_week_and_a_date_that_disagree_match_nothing() {
        let names = names("weekly = ['{centre}_{week}_{year}{doy}.snx']");
        assert!(names.parse("abc_2297_2024017.snx").is_some());
        assert_eq!(names.parse("abc_2298_2024017.snx"), None);
    }

    #[test]
    fn a_pattern_that_cannot_work_is_told() {
        for (table, words) in [
            (
                "weekly = ['{center}{week}7.snx']",
                "has {center}, which is none of",
            ),
            ("weekly = ['{centre}*.snx']", "has '*'"),
            ("weekly = ['{week}/{centre}.snx']", "without its folder"),
            ("weekly = ['{centre}{doy}.snx']", "does not tell the week"),
            ("weekly = ['AUS{week}7.snx']", "lacks {centre}"),
            ("daily = ['{centre}{week}.snx']", "does not tell the day"),
            (
                "rapid = ['{centre}{week}{day}.SNX']",
                "both daily and rapid",
            ),
            ("weekly = []\ndaily = []", "no weekly and no daily"),
        ] {
            let faults = match toml::from_str::<Names>(table) {
                Ok(names) => names.faults().join("; "),
                Err(error) => error.to_string(),
            };
            assert!(faults.contains(words), "{table}: {faults}");
        }
    }
}
