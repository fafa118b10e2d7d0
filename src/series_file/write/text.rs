//! A report for the terminal, and as JSON.

use std::fmt;

use serde_json::{Value, json};

use super::Report;
use crate::series::{Doubt, Excursion, Jump, Neu, PostSeismicTerm, VelocityChange};
use crate::site::show::Number;

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            station,
            first,
            last,
            trajectory,
            ..
        } = self;
        writeln!(
            f,
            "{station}: {first} to {last}, {}, from {}",
            self.count(),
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
        let caution = match trajectory.doubt() {
            None => "",
            Some(Doubt::TooShort { .. }) => "too short: not to be relied on",
            Some(_) => "not to be relied on",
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
            row("  its error, mm", jump.sigma_mm, 1, "")?;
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
        if let Some(term) = trajectory.initial_decay {
            row(
                "initial decay, mm",
                term.amplitude_mm,
                1,
                &term.decay.to_string(),
            )?;
        }
        for change in &trajectory.velocity_changes {
            row(
                "velocity change, mm/y",
                change.change_mm_per_y,
                2,
                &format!("from about {}", change.date()),
            )?;
        }
        for excursion in &trajectory.excursions {
            let [first, last] = excursion.dates();
            row(
                "excursion, mm",
                excursion.offset_mm,
                1,
                &format!("{first} to {last}"),
            )?;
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
            "excursions": Vec::from_iter(trajectory.excursions.iter().map(excursion_json)),
            "velocity_changes": Vec::from_iter(trajectory.velocity_changes.iter().map(change_json)),
            "initial_decay": trajectory.initial_decay.as_ref().map(decay_json),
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

fn excursion_json(excursion: &Excursion) -> Value {
    let [first, last] = excursion.dates();
    json!({ "first": first, "last": last, "offset_mm": by_axis(excursion.offset_mm) })
}

fn change_json(change: &VelocityChange) -> Value {
    json!({
        "date": change.date(),
        "change_mm_per_y": by_axis(change.change_mm_per_y),
        "sigma_mm_per_y": by_axis(change.sigma_mm_per_y),
    })
}

fn decay_json(term: &PostSeismicTerm) -> Value {
    json!({
        "form": term.decay.form(),
        "relaxation_y": rounded(term.decay.relaxation_y()),
        "amplitude_mm": by_axis(term.amplitude_mm),
    })
}

fn jump_json(jump: &Jump) -> Value {
    json!({
        "date": jump.date(),
        "offset_mm": by_axis(jump.offset_mm),
        "sigma_mm": by_axis(jump.sigma_mm),
        "cause": jump.cause.to_string(),
        "velocity_change_mm_per_y": jump.velocity_change_mm_per_y.map(by_axis),
        "post_seismic": Vec::from_iter(jump.post_seismic.iter().map(decay_json)),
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
