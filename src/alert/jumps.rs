//! The jumps that the stations' fits find. Each unexplained one is mailed once, and has no all-clear.
//!
//! A fit needs six weeks to tell a jump from snow. A large one is warned of in its first week, by
//! [`super::series`], and that warning is then its one mail.

use std::collections::BTreeSet;

use jiff::civil::Date;

use super::{AmongMany, Kind, Problem};
use crate::breaks::BreakSetting;
use crate::geodesy::{GpsWeek, NeuMm, StationCode};
use crate::select::ProductId;
use crate::series::{Cause, Jump, StationJumps};
use crate::store::records::{Ledger, ToldJump};

/// A jump this near to one that was told is that one.
const SAME_JUMP_WEEKS: u16 = 4;
/// A small jump's date is less sure. One that vanishes as another appears this near has moved.
const MOVED_JUMP_WEEKS: u16 = 26;
/// A warning begins in one of a jump's first seven weeks, and the two may date it a week apart.
const WARNED_WEEKS: u16 = 8;

/// A jump of this size is told in full, however many others there are.
const LARGE_JUMP_MM: f64 = 25.0;

/// Every unexplained jump, old or new. `link` gives the address of a page.
pub fn problems(stations: &[StationJumps], link: impl Fn(&str) -> String) -> Vec<Problem> {
    let mut problems = Vec::new();
    for station in stations {
        problems.extend(unexplained(station).map(|jump| problem(station, jump, &link)));
    }
    problems
}

/// The unexplained jumps that the operators have not heard of. From now on they count as told.
pub fn news(
    ledger: &mut Ledger,
    stations: &[StationJumps],
    open: &[Problem],
    link: impl Fn(&str) -> String,
) -> Vec<Problem> {
    let mut news = Vec::new();
    for station in stations {
        take_over_warning(ledger, station, open);
        let told = ledger.jumps.entry(station.name.clone()).or_default();
        for jump in untold(told, station) {
            if may_be_creep(jump, station) {
                continue;
            }
            told.push(ToldJump {
                week: jump.first_week(),
                is_in_fit: true,
            });
            news.push(problem(station, jump, &link));
        }
    }
    ledger.jumps.retain(|_, told| !told.is_empty());
    news
}

/// The stations that `[[break]]` tables name, and that no fit is of.
pub fn unknown_stations(breaks: &[BreakSetting], stations: &[StationJumps]) -> BTreeSet<String> {
    let mut unknown = BTreeSet::new();
    for setting in breaks {
        let code = setting.station.code();
        if !stations
            .iter()
            .any(|fit| fit.code == code || fit.name == code.as_str())
        {
            unknown.insert(setting.station.to_string());
        }
    }
    unknown
}

/// The settings that settle a jump, for a mail.
pub fn break_lines(code: StationCode, date: Date) -> [String; 5] {
    [
        "[[break]]".into(),
        format!("station = \"{code}\""),
        format!("date = {date}"),
        "kind = \"position\" # to accept it, or \"none\" to overrule it".into(),
        "reason = \"\"".into(),
    ]
}

fn unexplained(station: &StationJumps) -> impl Iterator<Item = &Jump> {
    station
        .jumps
        .iter()
        .filter(|jump| jump.cause == Cause::Unexplained)
}

fn problem(station: &StationJumps, jump: &Jump, link: impl Fn(&str) -> String) -> Problem {
    let (code, date, week) = (station.code, jump.date(), jump.first_week());
    let [north, east, up] = jump.offset_mm;
    let offset = NeuMm { north, east, up };
    let creep = if jump.post_seismic.is_empty() {
        ""
    } else {
        " It crept on, as after an earthquake."
    };
    let mut details = vec![
        format!("The jump is {offset}, and no new antenna, frame or setting explains it.{creep}"),
        link(&format!("stations/{}.html", station.name)),
    ];
    details.extend(break_lines(code, date));
    Problem {
        kind: Kind::StationJump,
        subject: format!("{}/{week}", station.name),
        product: Some(ProductId::weekly(week)),
        is_fault: false,
        title: format!("Station {code} has jumped in week {week} ({date})"),
        details,
        among_many: if offset.length_mm() < LARGE_JUMP_MM {
            AmongMany::ByLine(format!("{code} on {date}: {offset}"))
        } else {
            AmongMany::InFull
        },
        all_clear: String::new(),
    }
}

fn weeks_apart(jump: &Jump, week: GpsWeek) -> u16 {
    jump.first_week().0.abs_diff(week.0)
}

/// Until a decay can be fitted, an earthquake's creep may show as steps. Their mail waits.
fn may_be_creep(jump: &Jump, station: &StationJumps) -> bool {
    let mut earlier = station
        .jumps
        .iter()
        .filter(|other| other.epoch < jump.epoch);
    earlier.any(|earthquake| earthquake.may_have_crept(jump.offset_mm, station.last_week))
}

/// The fit's jump at the time of the station's warning, if one has been told.
fn warned_jump<'a>(ledger: &Ledger, station: &'a StationJumps) -> Option<&'a Jump> {
    let key = Problem::key_of(Kind::StationJump, station.code.as_str());
    let week = ledger.told.get(&key)?.week?;
    let jumps = station
        .jumps
        .iter()
        .filter(|jump| !may_be_creep(jump, station));
    let nearest = jumps.min_by_key(|jump| weeks_apart(jump, week));
    nearest.filter(|jump| weeks_apart(jump, week) <= WARNED_WEEKS)
}

/// Whether the fit has just found the jump that was warned of. The warning must then end, whatever
/// the station has done since, or that jump would be news.
pub fn has_found_warned_jump(ledger: &Ledger, station: &StationJumps) -> bool {
    warned_jump(ledger, station).is_some_and(|jump| {
        let mut told = ledger.jumps.get(&station.name).into_iter().flatten();
        jump.cause == Cause::Unexplained
            && told.all(|known| weeks_apart(jump, known.week) > SAME_JUMP_WEEKS)
    })
}

/// A warning that ends because the fit now has its jump gets no all-clear, and the jump is told.
fn take_over_warning(ledger: &mut Ledger, station: &StationJumps, open: &[Problem]) {
    let key = Problem::key_of(Kind::StationJump, station.code.as_str());
    if let Some(jump) = warned_jump(ledger, station)
        && open.iter().all(|problem| problem.key() != key)
    {
        ledger.told.remove(&key);
        let told = ledger.jumps.entry(station.name.clone()).or_default();
        told.push(ToldJump {
            week: jump.first_week(),
            is_in_fit: true,
        });
    }
}

/// Follows each told jump to where the fit now has it, and returns the unexplained ones that are left.
fn untold<'a>(told: &mut [ToldJump], station: &'a StationJumps) -> Vec<&'a Jump> {
    let mut left = Vec::from_iter(&station.jumps);
    let mut is_matched = vec![false; told.len()];
    // Nearest first, so that a new jump is not taken for its neighbour.
    for weeks in 0..=MOVED_JUMP_WEEKS {
        for (known, is_matched) in told.iter_mut().zip(&mut is_matched) {
            if !*is_matched
                && (weeks <= SAME_JUMP_WEEKS || known.is_in_fit)
                && let Some(at) = left
                    .iter()
                    .position(|jump| weeks_apart(jump, known.week) == weeks)
            {
                (known.week, *is_matched) = (left.remove(at).first_week(), true);
            }
        }
    }
    for (known, is_matched) in told.iter_mut().zip(is_matched) {
        known.is_in_fit = is_matched;
    }
    left.retain(|jump| jump.cause == Cause::Unexplained);
    left
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With jumps northwards in these weeks.
    fn station(jumps_mm: &[(u16, f64)], last_week: u16) -> StationJumps {
        let jump = |&(week, north_mm): &(u16, f64)| Jump {
            epoch: GpsWeek(week).start(),
            offset_mm: [north_mm, 0.0, 0.0],
            sigma_mm: [0.5; 3],
            cause: Cause::Unexplained,
            velocity_change_mm_per_y: None,
            post_seismic: Vec::new(),
        };
        StationJumps {
            name: "WTZR".into(),
            code: "WTZR".parse().unwrap(),
            jumps: jumps_mm.iter().map(jump).collect(),
            last_week: GpsWeek(last_week),
            is_undecided: false,
        }
    }

    /// How many jumps are news when the fit has them in these weeks.
    fn count_news(ledger: &mut Ledger, weeks: &[u16]) -> usize {
        let jumps_mm = Vec::from_iter(weeks.iter().map(|&week| (week, 4.0)));
        news(ledger, &[station(&jumps_mm, 2300)], &[], str::to_owned).len()
    }

    #[test]
    fn a_step_that_may_be_creep_waits_half_a_year_and_one_the_other_way_does_not() {
        let mut ledger = Ledger::default();
        let jumps_mm = [(2000, 100.0), (2006, 9.0), (2012, -9.0)];
        let mut count =
            |last| news(&mut ledger, &[station(&jumps_mm, last)], &[], str::to_owned).len();
        assert_eq!([2020, 2025, 2026, 2027].map(&mut count), [2, 0, 1, 0]);
    }

    #[test]
    fn a_jump_leads_a_digest_before_a_weak_datum_or_a_dispute() {
        let open = [Kind::WeakDatum, Kind::StationDisputed]
            .map(|kind| Problem::new(kind, "", kind.name(), "", String::new()));
        let jumps = problems(&[station(&[(2000, 9.0)], 2300)], str::to_owned);
        let (mut ledger, now) = (Ledger::default(), GpsWeek(2301).start());
        let text =
            crate::alert::digest::announce(&mut ledger, &open, &jumps, |_| String::new(), now);
        assert!(text.unwrap().subject.starts_with("Station WTZR has jumped"));
    }

    #[test]
    fn in_a_long_history_the_old_small_jumps_take_a_line_each() {
        let mut jumps_mm = Vec::from_iter((0..100).map(|number| (1000 + 10 * number, 9.0)));
        jumps_mm[5].1 = 80.0;
        let jumps = problems(&[station(&jumps_mm, 2300)], str::to_owned);
        let (mut ledger, now) = (Ledger::default(), GpsWeek(2301).start());
        let text = crate::alert::digest::announce(&mut ledger, &[], &jumps, |_| String::new(), now);
        let lines = text.unwrap().lines;
        assert_eq!(
            lines
                .iter()
                .filter(|line| line.contains("[[break]]"))
                .count(),
            31
        );
        assert_eq!(
            lines
                .iter()
                .filter(|line| line.starts_with("  WTZR on "))
                .count(),
            69
        );
        let oldest = "  WTZR on 1999-03-07: north +9.0, east +0.0, up +0.0 mm";
        assert!(lines.iter().any(|line| line == oldest), "{lines:#?}");
    }

    #[test]
    fn a_jump_that_moves_or_comes_and_goes_is_told_once() {
        let mut ledger = Ledger::default();
        let fits: [&[u16]; 6] = [&[2000], &[2001], &[], &[1999], &[2015], &[2000]];
        assert_eq!(
            fits.map(|weeks| count_news(&mut ledger, weeks)),
            [1, 0, 0, 0, 0, 0]
        );
    }

    #[test]
    fn another_jump_is_news_beside_a_told_one_and_after_one_that_vanished() {
        let mut ledger = Ledger::default();
        let fits: [&[u16]; 4] = [&[2000], &[1998, 2000], &[], &[2015]];
        assert_eq!(
            fits.map(|weeks| count_news(&mut ledger, weeks)),
            [1, 1, 0, 1]
        );
    }
}
