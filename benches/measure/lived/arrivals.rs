//! When each file reaches the data centre, and in what state.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::estimates::text_of;
use super::story::{self, Damage, Day, LATE_CENTRE, Story, Week};

/// After its week, a centre's final files take so many days: often longer than the next week's.
const FINAL_DELAY_DAYS: std::ops::Range<Day> = 10..30;
const OFFICIAL_DELAY_DAYS: Day = 38;
const LATE_DELAY_DAYS: Day = 45;
/// After the first version.
const RESUBMISSION_DAYS: Day = 25;
const REPLACEMENT_DAYS: Day = 4;

/// By day: each file, and its place in the mirror.
pub struct Arrivals(BTreeMap<Day, Vec<(PathBuf, PathBuf)>>);

impl Arrivals {
    pub fn plan(story: &Story, dir: &Path) -> Result<Self> {
        let (mut all, mut random) = (Self(BTreeMap::new()), ChaCha8Rng::seed_from_u64(story.seed));
        for week in story.weeks() {
            let mut delays = BTreeMap::new();
            for name in solutions_in(&dir.join(format!("all/{week}")))? {
                let (centre, file) = (
                    name[..3].to_uppercase(),
                    dir.join(format!("all/{week}/{name}")),
                );
                let delay = *delays
                    .entry(centre.clone())
                    .or_insert_with(|| random.random_range(FINAL_DELAY_DAYS));
                let rapid_day = rapid_day(&name, week);
                let mut day = match rapid_day {
                    Some(day) => day + 1,
                    None if centre == "EUR" => 7 * (week + 1) + OFFICIAL_DELAY_DAYS,
                    None if centre == LATE_CENTRE && story.late_weeks().contains(&week) => {
                        7 * story.late_weeks().end + LATE_DELAY_DAYS
                    }
                    None => next_upload(7 * (week + 1) + delay),
                };
                let place = dir.join(format!("mirror/{week}/{name}"));
                let is_weekly = !name.contains("_01D_");
                if is_weekly && story.resubmissions().contains(&(&centre, week)) {
                    all.add(
                        day + RESUBMISSION_DAYS,
                        dir.join(format!("again/{week}/{name}")),
                        &place,
                    );
                }
                let fault = story.faulty_files().into_iter().find(|fault| {
                    let is_that_file = if fault.is_rapid {
                        rapid_day == Some(7 * week)
                    } else {
                        is_weekly
                    };
                    (fault.centre, fault.week) == (&centre, week) && is_that_file
                });
                if let Some(fault) = fault {
                    let faulty = dir.join(format!("faulty-{name}"));
                    fs::write(&faulty, damaged(&file, fault.damage)?)?;
                    all.add(day, faulty, &place);
                    day = if fault.is_replaced {
                        day + REPLACEMENT_DAYS
                    } else {
                        Day::MAX
                    };
                }
                all.add(day, file, &place);
            }
        }
        Ok(all)
    }

    fn add(&mut self, day: Day, file: PathBuf, place: &Path) {
        self.0.entry(day).or_default().push((file, place.into()));
    }

    pub fn deliver_until(&mut self, day: Day) -> Result<()> {
        let due = self.0.extract_if(..=day, |_, _| true);
        for (file, place) in due.flat_map(|(_, files)| files) {
            fs::create_dir_all(place.parent().context("no folder")?)?;
            fs::rename(file, place)?;
        }
        Ok(())
    }
}

/// The centres upload their final files on Tuesdays and Fridays.
fn next_upload(day: Day) -> Day {
    (day..)
        .find(|day| [2, 5].contains(&(day % 7)))
        .unwrap_or(day)
}

fn solutions_in(folder: &Path) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder)? {
        names.push(entry?.file_name().to_string_lossy().into_owned());
    }
    names.retain(|name| name.ends_with(".gz"));
    names.sort();
    Ok(names)
}

fn rapid_day(name: &str, week: Week) -> Option<Day> {
    (7 * week..7 * (week + 1))
        .find(|&day| name.contains(&story::date(day).strftime("EPNRAP_%Y%j").to_string()))
}

fn damaged(file: &Path, damage: Damage) -> Result<Vec<u8>> {
    Ok(match damage {
        Damage::CutShort => {
            let bytes = fs::read(file)?;
            bytes[..bytes.len() / 2].into()
        }
        Damage::WebPage => "<html><body>Service unavailable</body></html>".into(),
        Damage::HiddenConstraints => {
            let mut text = text_of(file);
            for block in ["SOLUTION/APRIORI", "SOLUTION/MATRIX_APRIORI L COVA"] {
                let [start, end] = ['+', '-'].map(|sign| text.find(&format!("{sign}{block}\n")));
                text.drain(start.context(block)?..end.context(block)? + block.len() + 2);
            }
            text.into()
        }
    })
}
