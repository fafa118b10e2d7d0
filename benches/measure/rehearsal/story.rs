//! What happens to the simulated network over its life, and the mirror that it leaves.

use std::fs;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

/// Each with its first week.
const FRAMES: [(&str, u16); 4] = [
    ("ITRF2000", 0),
    ("ITRF2008", 1400),
    ("ITRF2014", 1934),
    ("ITRF2020", 2238),
];
/// From here on the centres deliver only daily files.
const FIRST_WEEK_OF_DAYS: u16 = 2238;
const LATE_CENTRE: &str = "GOP";
const FAULTY_CENTRE: &str = "BKG";
pub const EARTHQUAKE_STATION: &str = "GR01";
/// It moves in the last rapid days.
pub const STEPPING_STATION: &str = "DE01";

/// The first and the last of each.
#[derive(Clone, Copy)]
pub struct Story {
    pub weeks: [u16; 2],
    pub stations: [usize; 2],
    pub centres: [usize; 2],
}

impl Story {
    pub fn all_weeks(self) -> RangeInclusive<u16> {
        self.weeks[0]..=self.weeks[1]
    }

    /// The week that comes when all is done.
    pub fn next_week(self) -> u16 {
        self.weeks[1] + 1
    }

    pub fn last_rapid_week(self) -> u16 {
        self.weeks[1] + 2
    }

    /// The week at this share of the whole.
    fn at(self, percent: u32) -> u16 {
        self.weeks[0] + (u32::from(self.weeks[1] - self.weeks[0]) * percent / 100) as u16
    }

    /// The network has its full size from here on.
    fn grown(self) -> u16 {
        self.at(87)
    }

    fn size_in(self, week: u16, [first, last]: [usize; 2]) -> usize {
        let weeks = |until: u16| usize::from(until - self.weeks[0]);
        first + (last - first) * weeks(week.min(self.grown())) / weeks(self.grown())
    }

    pub fn late_weeks(self) -> [u16; 2] {
        [self.at(50), self.weeks[1] - 1]
    }

    /// In each, one file is cut short, or is a web page.
    pub fn faulty_weeks(self) -> [u16; 3] {
        [self.at(20), self.at(60), self.weeks[1] - 3]
    }

    pub fn bad_week(self) -> u16 {
        self.at(70)
    }

    /// Those in force, each with its first week.
    pub fn frames(self) -> Vec<(&'static str, u16)> {
        let first = FRAMES.partition_point(|(_, from)| *from <= self.weeks[0]) - 1;
        FRAMES[first..].to_vec()
    }

    /// The flags that every stage shares, so that its stations and their truth are the same.
    fn network(self) -> String {
        let [first_stations, stations] = self.stations;
        let mut flags = format!(
            "--stations {stations} --frame-share {} --growth {}-{} --flicker 2 --small-jumps 0.6 \
             --jump FR01@{} --earthquake {EARTHQUAKE_STATION}@{} --step {STEPPING_STATION}@{}/4:0,0,40",
            first_stations as f64 / stations as f64,
            self.weeks[0],
            self.grown(),
            self.at(88),
            self.at(90),
            self.last_rapid_week(),
        );
        // A station gets a new antenna every 14 years or so.
        for week in self.all_weeks().skip(13).step_by(26) {
            flags += &format!(" --antenna-change {}@{week}", stations.div_ceil(28));
        }
        flags
    }

    /// The flags that change over the years.
    fn stage(self, week: u16) -> String {
        let (frame, _) = FRAMES
            .iter()
            .rfind(|(_, from)| *from <= week)
            .unwrap_or(&FRAMES[0]);
        let centres = self.size_in(week, self.centres);
        format!(
            "--itrf {frame} --centres {centres} --rapid-centres {} --centres-per-station 3.7 \
             --blunders {} --delivery {}",
            centres.min(10),
            self.size_in(week, self.stations) / 25,
            if week < FIRST_WEEK_OF_DAYS {
                "weekly"
            } else {
                "daily"
            },
        )
    }

    /// Writes `mirror/` and the frames. What comes later lies in `late/` and `next/`.
    pub fn simulate(self, dir: &Path) -> Result<()> {
        let simulate = |folder: &str, week: u16, flags: String| -> Result<()> {
            let flags = format!("{} {} {flags}", self.network(), self.stage(week));
            let mut command = Command::new(env!("CARGO_BIN_EXE_epncomb"));
            command.arg("simulate").arg("--out").arg(dir.join(folder));
            let output = command.args(flags.split_whitespace()).output()?;
            ensure!(
                output.status.success(),
                "{}",
                String::from_utf8_lossy(&output.stderr)
            );
            Ok(())
        };
        let (mirror, last) = (dir.join("mirror"), self.weeks[1]);
        let blunders = self.size_in(self.bad_week(), self.stations) * 2 / 3;
        for weeks in
            Vec::from_iter(self.all_weeks()).chunk_by(|a, b| self.stage(*a) == self.stage(*b))
        {
            let (from, to) = (weeks[0], weeks[weeks.len() - 1]);
            simulate(
                "mirror",
                from,
                format!(
                    "--weeks {from}-{to} --bad-week {blunders}@{}",
                    self.bad_week()
                ),
            )?;
            let (frame, _) = *self
                .frames()
                .iter()
                .rfind(|(_, first)| *first <= from)
                .context("no frame")?;
            fs::rename(mirror.join("frame.ssc"), dir.join(format!("{frame}.ssc")))?;
        }
        simulate(
            "mirror",
            last,
            format!(
                "--weeks {last} --rapid {}-{}",
                last - 3,
                self.last_rapid_week()
            ),
        )?;
        simulate("next", last, format!("--weeks {}", self.next_week()))?;

        for week in self.late_weeks() {
            move_files(
                &final_files(&mirror, week, LATE_CENTRE)?,
                &dir.join(format!("late/{week:04}")),
            )?;
        }
        for (index, week) in self.faulty_weeks().into_iter().enumerate() {
            let file = &final_files(&mirror, week, FAULTY_CENTRE)?[0];
            let bytes = fs::read(file)?;
            match index {
                1 => fs::write(file, "<html><body>Service unavailable</body></html>")?,
                _ => fs::write(file, &bytes[..bytes.len() / 2])?,
            }
        }
        Ok(())
    }
}

/// Moves a week's files from `late/` or `next/` into the mirror.
pub fn deliver(dir: &Path, folder: &str, week: u16) -> Result<()> {
    let files = final_files(&dir.join(folder), week, "")?;
    move_files(&files, &dir.join(format!("mirror/{week:04}")))
}

fn final_files(mirror: &Path, week: u16, centre: &str) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(mirror.join(format!("{week:04}")))? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().to_uppercase();
        if name.starts_with(centre) && !name.contains("EPNRAP") {
            files.push(entry.path());
        }
    }
    files.sort();
    Ok(files)
}

fn move_files(files: &[PathBuf], to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for file in files {
        fs::rename(file, to.join(file.file_name().context("no name")?))?;
    }
    Ok(())
}
