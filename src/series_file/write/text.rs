//! A report for the terminal, and as JSON.

use std::fmt;

use serde_json::{Value, json};

use super::Report;
use crate::series::{Jump, Neu};
use crate::site::show::Number;

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            station,
            first,
            last,
            days,
            trajectory,
            ..
        } = self;
        writeln!(
            f,
            "{station}: {first} to {last}, {days} days, from {}",
            self.file.display()
        )?;
        writeln!(f, "  {:26}{:>9}{:>9}{:>9}", "", "north", "east", "up")?;
        let mut row = |label: &str, values: Neu, decimals, remark: &str| {
            let [north, east, up] = values.map(|value| value.fixed(decimals));
            writeln!(
                f,
                "{}",
                format!("  {label:26}{north:>9}{east:>9}{up:>9}  {remark}").trim_end()
            )
        };
        let caution = if trajectory.is_reliable() {
            ""
        } else {
            "too short: not to be relied on"
        };
        row("velocity, mm/y", trajectory.velocity_mm_per_y, 2, caution)?;
        row("its error, mm/y", trajectory.sigma_mm_per_y, 2, "")?;
        row(
            "weekly residuals, mm RMS",
            trajectory.rms_mm,
            1,
            &format!("outlying weeks: {}", trajectory.outliers.len()),
        )?;
        for jump in &trajectory.jumps {
            row(
                &format!("jump of {}, mm", jump.date()),
                jump.offset_mm,
                1,
                &jump.cause.to_string(),
            )?;
            if let Some(change) = jump.velocity_change_mm_per_y {
                row("  velocity change, mm/y", change, 2, "")?;
            }
            for term in &jump.post_seismic {
                row(
                    "  post-seismic, mm",
                    term.amplitude_mm,
                    1,
                    &term.decay.to_string(),
                )?;
            }
        }
        Ok(())
    }
}

impl Report {
    pub fn to_json(&self) -> Value {
        let trajectory = &self.trajectory;
        json!({
            "file": self.file.to_string_lossy(),
            "station": self.station,
            "first": self.first,
            "last": self.last,
            "days": self.days,
            "velocity_mm_per_y": by_axis(trajectory.velocity_mm_per_y),
            "sigma_mm_per_y": by_axis(trajectory.sigma_mm_per_y),
            "reliable": trajectory.is_reliable(),
            "jumps": Vec::from_iter(trajectory.jumps.iter().map(jump_json)),
            "annual_mm": by_axis(trajectory.amplitude_mm(1)),
            "semi_annual_mm": by_axis(trajectory.amplitude_mm(2)),
            "rms_mm": by_axis(trajectory.rms_mm),
            "outlying_weeks": trajectory.outliers.len(),
            "noise": {
                "white_mm": by_axis(trajectory.noise.map(|noise| noise.white_mm)),
                "flicker_mm": by_axis(trajectory.noise.map(|noise| noise.flicker_mm)),
                "random_walk_mm": by_axis(trajectory.noise.map(|noise| noise.random_walk_mm)),
                "markov_mm": by_axis(trajectory.noise.map(|noise| noise.markov_mm)),
            },
            "notes": self.notes,
        })
    }
}

fn jump_json(jump: &Jump) -> Value {
    let mut post_seismic = Vec::new();
    for term in &jump.post_seismic {
        post_seismic.push(json!({
            "form": term.decay.form(),
            "relaxation_y": rounded(term.decay.relaxation_y()),
            "amplitude_mm": by_axis(term.amplitude_mm),
        }));
    }
    json!({
        "date": jump.date(),
        "offset_mm": by_axis(jump.offset_mm),
        "sigma_mm": by_axis(jump.sigma_mm),
        "cause": jump.cause.to_string(),
        "velocity_change_mm_per_y": jump.velocity_change_mm_per_y.map(by_axis),
        "post_seismic": post_seismic,
    })
}

fn by_axis(values: Neu) -> Value {
    let [north, east, up] = values.map(rounded);
    json!({ "north": north, "east": east, "up": up })
}

/// To four decimals. Adding zero turns -0.0 into 0.0.
fn rounded(value: f64) -> f64 {
    (value * 1e4).round() / 1e4 + 0.0
}
