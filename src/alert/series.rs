//! Problems that show only over several weeks: a station that may have jumped, and a stale frame.

use std::collections::{BTreeMap, BTreeSet};

use nalgebra::Vector3;

use super::{AmongMany, Kind, Problem, Settings, jumps};
use crate::adjust::robust::median;
use crate::combine::diagnostics::{FrameFit, StationReport};
use crate::geodesy::{Domes, GpsWeek, NeuMm, StationCode, Xyz};
use crate::product::summary::Summary;
use crate::select::ProductId;
use crate::series::{Jump, StationJumps};
use crate::store::records::Ledger;

/// The newest week, and the twelve that it is compared with.
pub const WEEKS: usize = 13;
const FEWEST_EARLIER_WEEKS: usize = 4;
/// Only so many of the newest weeks describe the present.
const PRESENT_WEEKS: usize = 3;
/// 50 mm a year. A steeper trend over a few weeks is an earlier jump, and must not be extrapolated.
const STEEPEST_M_PER_WEEK: f64 = 0.05 * 7.0 / 365.25;

/// The share of its limit down to which a problem lasts, once it has been told.
const TOLD_MARGIN: f64 = 0.7;

/// The little that these checks need of a week's summary.
pub struct Sample {
    week: GpsWeek,
    revision: u32,
    frame: String,
    fit: FrameFit,
    stations: BTreeMap<(StationCode, Option<Domes>), Position>,
}

#[derive(Clone, Copy)]
struct Position {
    xyz_m: Xyz,
    /// The frame's solution number, which changes at a discontinuity that is already known.
    segment: Option<u32>,
    centres: usize,
    /// How far the farthest centre lies from the combination.
    spread_mm: f64,
}

impl From<&StationReport> for Position {
    fn from(station: &StationReport) -> Self {
        let residuals_mm = station
            .solutions
            .iter()
            .map(|solution| solution.residual_mm.length_mm());
        Self {
            xyz_m: station.xyz_m.into(),
            segment: station.frame.as_ref().map(|tie| tie.segment),
            centres: station.solutions.len(),
            spread_mm: residuals_mm.fold(0.0, f64::max),
        }
    }
}

impl Sample {
    pub fn is_of(&self, week: GpsWeek, revision: u32) -> bool {
        (self.week, self.revision) == (week, revision)
    }
}

impl From<Summary> for Sample {
    fn from(summary: Summary) -> Self {
        let stations = summary.diagnostics.stations.iter();
        Self {
            week: summary.week,
            revision: summary.revision,
            stations: stations
                .map(|station| ((station.code, station.domes), station.into()))
                .collect(),
            frame: summary.frame,
            fit: summary.diagnostics.to_frame,
        }
    }
}

/// `samples` are the latest published weeks, newest first. A problem that has been told lasts
/// until it is well inside its limit, so that noise cannot toggle it. `link` gives the address of a page.
pub fn problems(
    samples: &[Sample],
    fits: &[StationJumps],
    settings: &Settings,
    ledger: &Ledger,
    link: impl Fn(&str) -> String,
) -> Vec<Problem> {
    let Some(newest) = samples.first() else {
        return Vec::new();
    };
    // A change of frame moves every station.
    let samples = &samples[..samples
        .iter()
        .take_while(|s| s.frame == newest.frame)
        .count()];
    let present = &samples[..samples.len().min(PRESENT_WEEKS)];
    let is_told = |kind, subject: &str| ledger.told.contains_key(&Problem::key_of(kind, subject));

    let mut problems = Vec::new();
    let stations: BTreeSet<_> = present
        .iter()
        .flat_map(|sample| sample.stations.keys())
        .collect();
    for key @ &(code, _) in stations {
        let fits = Vec::from_iter(fits.iter().filter(|fit| fit.code == code));
        if fits
            .iter()
            .any(|fit| jumps::has_found_warned_jump(ledger, fit))
        {
            continue;
        }
        let last_jump = fits
            .iter()
            .filter_map(|fit| last_known_jump(fit, ledger))
            .max();
        let since = samples
            .iter()
            .filter(|sample| Some(sample.week) >= last_jump);
        let series = Vec::from_iter(since.filter_map(|s| Some((s.week, *s.stations.get(key)?))));
        let warning = match is_told(Kind::StationJump, code.as_str()) {
            false => Warning::NotTold,
            true if fits.iter().any(|fit| fit.is_undecided) => Warning::AwaitingFit,
            true => Warning::Told,
        };
        problems.extend(possible_jump(
            code, &series, &fits, settings, warning, &link,
        ));
    }
    let margin = if is_told(Kind::FrameStale, &newest.frame) {
        TOLD_MARGIN
    } else {
        1.0
    };
    problems.extend(stale_frame(present, settings, margin));
    problems
}

/// How far the warning of a station has come.
#[derive(Clone, Copy, PartialEq)]
enum Warning {
    NotTold,
    Told,
    /// It is told, and lasts until the fit has either the jump or the station back.
    AwaitingFit,
}

/// One that is in the fit, or was until the operator overruled it.
fn last_known_jump(fit: &StationJumps, ledger: &Ledger) -> Option<GpsWeek> {
    let told = ledger
        .jumps
        .get(&fit.name)
        .into_iter()
        .flatten()
        .map(|told| told.week);
    fit.jumps.iter().map(Jump::first_week).chain(told).max()
}

/// `series` is newest first.
fn possible_jump(
    code: StationCode,
    series: &[(GpsWeek, Position)],
    fits: &[&StationJumps],
    settings: &Settings,
    warning: Warning,
    link: impl Fn(&str) -> String,
) -> Option<Problem> {
    // One centre alone cannot tell a jump from its own blunder.
    let latest = series
        .iter()
        .take(PRESENT_WEEKS)
        .position(|(_, position)| position.centres > 1)?;
    let (week, now) = series[latest];
    let earlier: Vec<_> = series[latest + 1..]
        .iter()
        .filter(|(_, then)| then.segment == now.segment)
        .map(|(then_week, then)| {
            (
                f64::from(then_week.0) - f64::from(week.0),
                then.xyz_m - now.xyz_m,
            )
        })
        .collect();
    if earlier.len() < FEWEST_EARLIER_WEEKS {
        return None;
    }
    let expected_m = Vector3::from_fn(|axis, _| {
        extrapolate(
            &earlier
                .iter()
                .map(|(weeks, offset_m)| (*weeks, offset_m[axis]))
                .collect::<Vec<_>>(),
        )
    });
    let offset = NeuMm::from_offset(&-expected_m, &now.xyz_m);
    let margin = if warning == Warning::NotTold {
        1.0
    } else {
        TOLD_MARGIN
    };
    let beyond = offset.north.hypot(offset.east) > margin * settings.jump_horizontal_mm
        || offset.up.abs() > margin * settings.jump_vertical_mm;
    let stands_out = match warning {
        Warning::NotTold => beyond && now.spread_mm < offset.length_mm() / 2.0,
        Warning::Told => beyond,
        Warning::AwaitingFit => true,
    };
    let mut known = fits.iter().flat_map(|fit| &fit.jumps);
    if !stands_out || known.any(|jump| jump.may_have_crept(offset.to_array(), week)) {
        return None;
    }

    // Several weeks may have come at once.
    let has_moved = |(_, then): &&(GpsWeek, Position)| {
        (then.xyz_m - now.xyz_m).norm() < (then.xyz_m - now.xyz_m - expected_m).norm()
    };
    let first_week = series[latest..]
        .iter()
        .take_while(has_moved)
        .last()
        .map_or(week, |(week, _)| *week);
    let mut details = vec![format!(
        "In week {week} its {} centres agree that it lies {offset} from the trend of the {} weeks \
         before. If that passes, as snow does, an all-clear follows. If it lasts, no more mail comes.",
        now.centres,
        earlier.len()
    )];
    details.extend(
        fits.iter()
            .map(|fit| link(&format!("stations/{}.html", fit.name))),
    );
    details.extend(jumps::break_lines(code, first_week.middle().date()));
    Some(Problem {
        kind: Kind::StationJump,
        subject: code.to_string(),
        product: Some(ProductId::weekly(week)),
        is_fault: false,
        title: format!("Station {code} may have jumped"),
        details,
        among_many: AmongMany::InFull,
        all_clear: format!(
            "Station {code} no longer stands out: it is back, or has a new frame or trend"
        ),
    })
}

/// The value at week 0 of Theil and Sen's line through (week, metres).
fn extrapolate(points: &[(f64, f64)]) -> f64 {
    let slopes = points.iter().enumerate().flat_map(|(place, a)| {
        points[..place]
            .iter()
            .map(move |b| (a.1 - b.1) / (a.0 - b.0))
    });
    let slope = median(slopes)
        .unwrap_or(0.0)
        .clamp(-STEEPEST_M_PER_WEEK, STEEPEST_M_PER_WEEK);
    median(points.iter().map(|(week, value_m)| value_m - slope * week)).unwrap_or(0.0)
}

fn stale_frame(present: &[Sample], settings: &Settings, margin: f64) -> Option<Problem> {
    let newest = present.first().filter(|_| present.len() == PRESENT_WEEKS)?;
    let typical = |of: fn(&FrameFit) -> f64| median(present.iter().map(|sample| of(&sample.fit)));
    let used = typical(|fit| fit.used as f64)?;
    let horizontal_mm = typical(|fit| fit.rms_mm.north.max(fit.rms_mm.east))?;
    let vertical_mm = typical(|fit| fit.rms_mm.up)?;
    let stale = used < settings.min_references as f64
        || horizontal_mm > margin * settings.frame_rms_horizontal_mm
        || vertical_mm > margin * settings.frame_rms_vertical_mm;
    stale.then(|| Problem {
        kind: Kind::FrameStale,
        subject: newest.frame.clone(),
        product: Some(ProductId::weekly(newest.week)),
        is_fault: false,
        title: format!("The frame {} looks stale", newest.frame),
        details: vec![format!(
            "The last {PRESENT_WEEKS} weeks were aligned on {used} reference stations, with an RMS of \
             {horizontal_mm:.1} mm north or east and {vertical_mm:.1} mm up. The limits are {} stations, \
             {} mm and {} mm.",
            settings.min_references, settings.frame_rms_horizontal_mm, settings.frame_rms_vertical_mm
        )],
        among_many: AmongMany::ByTitle,
        all_clear: format!("The frame {} fits again, or is no longer in use", newest.frame),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geodesy::local_axes;

    /// Thirteen weeks of one station that moves 40 mm a year north, and `up_mm` in the last `weeks`.
    fn samples(up_mm: f64, weeks: u16, spread_mm: f64) -> Vec<Sample> {
        let home = Xyz::new(4_075_580.0, 931_854.0, 4_801_568.0);
        let sample = |age: u16| {
            let up_m = if age < weeks { up_mm / 1e3 } else { 0.0 };
            let local_m = Vector3::new(-0.04 / 52.0 * f64::from(age), 0.0, up_m);
            let xyz_m = home + local_axes(&home).transpose() * local_m;
            let position = Position {
                xyz_m,
                segment: None,
                centres: 3,
                spread_mm,
            };
            Sample {
                week: GpsWeek(2300 - age),
                revision: 1,
                frame: "IGS20".into(),
                fit: FrameFit {
                    used: 30,
                    ..FrameFit::default()
                },
                stations: [(("WTZR".parse().unwrap(), None), position)].into(),
            }
        };
        (0..WEEKS as u16).map(sample).collect()
    }

    fn found(samples: &[Sample]) -> Vec<Problem> {
        let (settings, ledger) = (Settings::default(), Ledger::default());
        problems(samples, &[], &settings, &ledger, str::to_owned)
    }

    #[test]
    fn a_jump_is_measured_from_the_trend() {
        let details = &found(&samples(16.0, 1, 2.0))[0].details[0];
        assert!(
            details.contains("north +0.0") && details.contains("up +16.0 mm"),
            "{details}"
        );
        assert_eq!(found(&samples(14.0, 1, 2.0)), []);
    }

    #[test]
    fn a_jump_is_dated_by_its_first_week_when_three_come_at_once() {
        let date = format!("date = {}", GpsWeek(2298).middle().date());
        assert!(found(&samples(20.0, 3, 2.0))[0].details.contains(&date));
    }

    #[test]
    fn a_jump_on_which_the_centres_disagree_is_left_to_the_outlier_alarm() {
        assert_eq!(found(&samples(20.0, 1, 18.0)), []);
    }

    #[test]
    fn a_lasting_jump_clears_and_does_not_return_as_it_leaves_the_window() {
        let open: Vec<_> = (1..14)
            .map(|weeks| found(&samples(100.0, weeks, 2.0)).len())
            .collect();
        assert!(
            open[0] == 1 && open[12] == 0 && open.is_sorted_by(|a, b| a >= b),
            "{open:?}"
        );
    }

    #[test]
    fn a_new_frame_is_not_a_jump() {
        let mut samples = samples(30.0, 1, 2.0);
        samples[0].frame = "IGb20".into();
        assert_eq!(found(&samples), []);
    }

    #[test]
    fn a_frame_is_stale_when_two_of_three_weeks_fit_badly() {
        let spoilers: [fn(&mut FrameFit); 2] = [|fit| fit.used = 4, |fit| fit.rms_mm.east = 9.0];
        for spoil in spoilers {
            let mut samples = samples(0.0, 0, 2.0);
            spoil(&mut samples[0].fit);
            assert_eq!(found(&samples), []);
            spoil(&mut samples[1].fit);
            assert_eq!(found(&samples)[0].kind, Kind::FrameStale);
        }
    }
}
