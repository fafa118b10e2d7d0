//! The `[alerts]` settings. docs/settings.md explains each key.

use serde::Deserialize;

use crate::stations::Limits;
use crate::system::Period;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    pub baseline_weeks: usize,
    pub min_baseline_weeks: usize,
    pub outlier_sigmas: f64,
    pub large_offset_share: f64,
    pub rejected_share: f64,
    pub min_outliers: usize,

    pub source_down: Period,
    pub min_free_mb: u64,
    pub min_references: usize,
    pub frame_rms_horizontal_mm: f64,
    pub frame_rms_vertical_mm: f64,
    pub jump_horizontal_mm: f64,
    pub jump_vertical_mm: f64,
    pub off_horizontal_mm: f64,
    pub off_vertical_mm: f64,
    pub vanished_days: usize,
    pub official_horizontal_mm: f64,
    pub official_vertical_mm: f64,
}

impl Default for Settings {
    fn default() -> Self {
        let limits = Limits::default();
        Self {
            baseline_weeks: 26,
            min_baseline_weeks: 6,
            outlier_sigmas: 3.5,
            large_offset_share: 0.065,
            rejected_share: 0.25,
            min_outliers: 5,
            source_down: Period::hours(6),
            min_free_mb: 500,
            min_references: 5,
            frame_rms_horizontal_mm: 8.0,
            frame_rms_vertical_mm: 15.0,
            jump_horizontal_mm: limits.week_mm[0],
            jump_vertical_mm: limits.week_mm[1],
            off_horizontal_mm: limits.day_mm[0],
            off_vertical_mm: limits.day_mm[1],
            vanished_days: limits.vanished_days,
            official_horizontal_mm: 2.0,
            official_vertical_mm: 5.0,
        }
    }
}

impl Settings {
    pub fn station_limits(&self) -> Limits {
        Limits {
            day_mm: [self.off_horizontal_mm, self.off_vertical_mm],
            week_mm: [self.jump_horizontal_mm, self.jump_vertical_mm],
            vanished_days: self.vanished_days,
        }
    }

    pub fn faults(&self) -> Vec<String> {
        let positive = [
            ("min-baseline-weeks", self.min_baseline_weeks as f64),
            ("min-outliers", self.min_outliers as f64),
            ("outlier-sigmas", self.outlier_sigmas),
            ("frame-rms-horizontal-mm", self.frame_rms_horizontal_mm),
            ("frame-rms-vertical-mm", self.frame_rms_vertical_mm),
            ("jump-horizontal-mm", self.jump_horizontal_mm),
            ("jump-vertical-mm", self.jump_vertical_mm),
            ("off-horizontal-mm", self.off_horizontal_mm),
            ("off-vertical-mm", self.off_vertical_mm),
            ("vanished-days", self.vanished_days as f64),
            ("official-horizontal-mm", self.official_horizontal_mm),
            ("official-vertical-mm", self.official_vertical_mm),
        ];
        let shares = [
            ("large-offset-share", self.large_offset_share),
            ("rejected-share", self.rejected_share),
        ];
        let mut faults = Vec::new();
        for (key, value) in positive {
            if !(value.is_finite() && value > 0.0) {
                faults.push(format!("alerts.{key} is {value}; it must be above zero"));
            }
        }
        for (key, value) in shares {
            if !(0.0..=1.0).contains(&value) {
                faults.push(format!("alerts.{key} is {value}; it must be from 0 to 1"));
            }
        }
        if self.baseline_weeks < self.min_baseline_weeks {
            faults.push("alerts.baseline-weeks must not be below min-baseline-weeks".into());
        }
        faults
    }
}
