//! Every published revision of every week, against the truth.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use serde::Deserialize;

use super::estimates::{Xyz, local_axes};
use super::story::{self, Story, Truth};

/// The smallest blunders that the simulator plants: north or east, and up.
const WRONG_MM: [f64; 2] = [12.0, 25.0];

#[derive(Debug, Default)]
pub struct Positions {
    /// Of the revisions that are served at the end.
    pub standing: Tally,
    /// Of the others, most of which were provisional.
    pub earlier: Tally,
}

#[derive(Debug, Default)]
pub struct Tally {
    pub all: usize,
    /// Disputed, or in a suspect week.
    pub marked: usize,
    /// Those of one centre say so, but do not count as marked.
    pub unchecked: usize,
    pub wrong: usize,
    pub quietly_wrong: Vec<String>,
    pub unchecked_and_wrong: usize,
}

#[derive(Deserialize)]
struct Row {
    station: String,
    x_m: f64,
    y_m: f64,
    z_m: f64,
    check: String,
}

#[derive(Deserialize)]
struct Summary {
    suspect: bool,
}

pub fn against_the_truth(story: &Story, dir: &Path) -> Result<Positions> {
    let mut found = Positions::default();
    for week in story.weeks() {
        // The last weeks have not come yet.
        let Ok(served) = fs::canonicalize(dir.join(format!("web/products/{week}"))) else {
            continue;
        };
        let truth = story::truth(dir, week)?;
        for entry in fs::read_dir(served.parent().context("no archive")?)? {
            let revision = entry?.path();
            let tally = if revision == served {
                &mut found.standing
            } else {
                &mut found.earlier
            };
            tally.add(&revision, &truth)?;
        }
    }
    Ok(found)
}

impl Tally {
    fn add(&mut self, revision: &Path, truth: &Truth) -> Result<()> {
        let Summary { suspect } =
            serde_json::from_slice(&fs::read(revision.join("summary.json"))?)?;
        for row in csv::Reader::from_path(revision.join("coordinates.csv"))?.deserialize() {
            let Row {
                station,
                x_m,
                y_m,
                z_m,
                check,
            } = row?;
            let true_m = Xyz::from(*truth.xyz_m.get(&station).context(station.clone())?);
            let error_mm = local_axes(&true_m) * (Xyz::new(x_m, y_m, z_m) - true_m) * 1e3;
            let is_wrong = error_mm.xy().amax() > WRONG_MM[0] || error_mm.z.abs() > WRONG_MM[1];
            let is_marked = suspect || check == "disputed";
            self.all += 1;
            self.marked += usize::from(is_marked);
            self.unchecked += usize::from(check == "one");
            self.wrong += usize::from(is_wrong);
            if is_wrong && !is_marked {
                self.unchecked_and_wrong += usize::from(check == "one");
                self.quietly_wrong.push(format!(
                    "{station} in {}, {check}: {:.0?} mm",
                    revision.display(),
                    error_mm.as_slice()
                ));
            }
        }
        Ok(())
    }
}
