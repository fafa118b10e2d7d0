//! What the name of a file at a data centre says: whose final solution it is, and of which days.

use crate::geodesy::{CentreCode, Epoch, GpsWeek};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileName {
    pub centre: CentreCode,
    pub week: GpsWeek,
    /// `None` for a weekly file; 0 is Sunday.
    pub day: Option<u8>,
    /// The digit after the centre in a long name; 0 in a legacy one.
    pub version: u8,
    /// The official combined product, which is never an input.
    pub official: bool,
}

impl FileName {
    /// Knows `cccWWWWD.snx` and `CCCVEPNFIN_YYYYDDD0000_07D_07D_SOL.SNX` (or `01D_01D`), in any
    /// letter case, bare or with `.Z` or `.gz`. Rapid, troposphere and other files give `None`.
    pub fn parse(name: &str) -> Option<Self> {
        let name = name.is_ascii().then(|| name.to_ascii_uppercase())?;
        let stem = [".SNX", ".SNX.Z", ".SNX.GZ"]
            .iter()
            .find_map(|end| name.strip_suffix(end))?;
        let (centre, rest) = stem.split_at_checked(3)?;
        let official = centre == "EUR";
        let (week, day, version) = legacy(rest).or_else(|| long(rest, official))?;
        Some(Self {
            centre: centre.parse().ok()?,
            week,
            day,
            version,
            official,
        })
    }
}

fn digits(text: &str, count: usize) -> Option<u32> {
    (text.len() == count && text.bytes().all(|c| c.is_ascii_digit())).then(|| text.parse().ok())?
}

fn legacy(rest: &str) -> Option<(GpsWeek, Option<u8>, u8)> {
    let number = digits(rest, 5)?;
    let (week, day) = (GpsWeek((number / 10) as u16), (number % 10) as u8);
    (day <= 7).then_some((week, (day < 7).then_some(day), 0))
}

fn long(rest: &str, official: bool) -> Option<(GpsWeek, Option<u8>, u8)> {
    let (version, rest) = rest.split_at_checked(1)?;
    let rest = rest.strip_prefix(if official { "OPSSNX_" } else { "EPNFIN_" })?;
    let (start, length) = rest.split_at_checked(7)?;
    let start = digits(start, 7)?;
    let (year, day_of_year) = ((start / 1000) as i16, (start % 1000) as u16);
    let start = Epoch::from_year_day_second(year, day_of_year, 0)
        .filter(|start| start.date().year() == year)?;
    let day = match length {
        "0000_07D_07D_SOL" if start.day_of_week() == 0 => None,
        "0000_01D_01D_SOL" => Some(start.day_of_week()),
        _ => return None,
    };
    Some((start.week(), day, digits(version, 1)? as u8))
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
            let found = FileName::parse(name).unwrap();
            assert_eq!(
                (found.centre.as_str(), found.week.0, found.day),
                (centre, week, day)
            );
            assert!(!found.official);
        }
    }

    #[test]
    fn the_official_product_is_told_apart() {
        for name in [
            "eur12277.snx.Z",
            "EUR0OPSSNX_20240140000_07D_07D_SOL.SNX.gz",
        ] {
            assert!(FileName::parse(name).unwrap().official);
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
            "BKG0EPNRAP_20240140000_01D_01D_SOL.SNX.gz",
            "BKG0EPNFIN_20240150000_07D_07D_SOL.SNX.gz",
            "EUR0OPSSNX_20240140000_07D_07D_CRD.SNX.gz",
            "EUR0E03SNX_20140120000_07D_07D_SOL.SNX.gz",
            "bké1227.snx",
        ] {
            assert_eq!(FileName::parse(name), None, "{name}");
        }
    }
}
