//! A frame that the newest weeks no longer fit.

use super::{Kind, Problem, Settings};
use crate::adjust::robust::median;
use crate::combine::diagnostics::FrameFit;
use crate::geodesy::GpsWeek;
use crate::product::summary::Summary;
use crate::select::ProductId;
use crate::store::Subject;
use crate::store::ledger::Ledger;

/// Only so many of the newest weeks describe the present.
pub const PRESENT_WEEKS: usize = 3;
/// The share of its limits down to which the problem lasts once it has been told, so that noise
/// cannot toggle it.
const TOLD_MARGIN: f64 = 0.7;

/// The little that is needed of a week's summary.
pub struct Sample {
    week: GpsWeek,
    revision: u32,
    frame: String,
    fit: FrameFit,
}

impl Sample {
    pub fn is_of(&self, week: GpsWeek, revision: u32) -> bool {
        (self.week, self.revision) == (week, revision)
    }
}

impl From<Summary> for Sample {
    fn from(summary: Summary) -> Self {
        Self {
            week: summary.week,
            revision: summary.revision,
            frame: summary.frame,
            fit: summary.diagnostics.to_frame,
        }
    }
}

/// `present` are the latest published weeks, newest first.
pub fn stale(present: &[Sample], settings: &Settings, ledger: &Ledger) -> Option<Problem> {
    let newest = present.first()?;
    if present
        .iter()
        .filter(|sample| sample.frame == newest.frame)
        .count()
        < PRESENT_WEEKS
    {
        return None;
    }
    let subject = Subject::FrameStale(newest.frame.clone());
    let margin = if ledger.has_told(&subject) {
        TOLD_MARGIN
    } else {
        1.0
    };
    let typical = |of: fn(&FrameFit) -> f64| median(present.iter().map(|sample| of(&sample.fit)));
    let used = typical(|fit| fit.used as f64)?;
    let horizontal_mm = typical(|fit| fit.rms_mm.north.max(fit.rms_mm.east))?;
    let vertical_mm = typical(|fit| fit.rms_mm.up)?;
    let stale = used < settings.min_references as f64
        || horizontal_mm > margin * settings.frame_rms_horizontal_mm
        || vertical_mm > margin * settings.frame_rms_vertical_mm;
    stale.then(|| {
        let detail = format!(
            "The last {PRESENT_WEEKS} weeks were aligned on {used} reference stations, with an RMS of \
             {horizontal_mm:.1} mm north or east and {vertical_mm:.1} mm up. The limits are {} stations, \
             {} mm and {} mm.",
            settings.min_references, settings.frame_rms_horizontal_mm, settings.frame_rms_vertical_mm
        );
        let title = format!("The frame {} looks stale: too few of its stations still fit", newest.frame);
        let all_clear = format!("The frame {} fits again, or is no longer in use", newest.frame);
        Problem::new(Kind::FrameStale, subject, title, &detail, all_clear).about(ProductId::weekly(newest.week))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_is_stale_when_two_of_its_last_three_weeks_fit_badly() {
        let found = |samples: &[Sample]| stale(samples, &Settings::default(), &Ledger::default());
        let spoilers: [fn(&mut FrameFit); 2] = [|fit| fit.used = 4, |fit| fit.rms_mm.east = 9.0];
        for spoil in spoilers {
            let mut samples = [2300, 2299, 2298].map(|week| Sample {
                week: GpsWeek(week),
                revision: 1,
                frame: "IGS20".into(),
                fit: FrameFit {
                    used: 30,
                    ..FrameFit::default()
                },
            });
            spoil(&mut samples[0].fit);
            assert_eq!(found(&samples), None);
            spoil(&mut samples[1].fit);
            assert_eq!(found(&samples).unwrap().kind, Kind::FrameStale);
            samples[2].frame = "IGb14".into();
            assert_eq!(found(&samples), None);
        }
    }
}
