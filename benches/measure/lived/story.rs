//! What happens to the network and to the operator's settings, and which of it counts as an event.

use std::collections::BTreeMap;
use std::fs;
use std::ops::{Range, RangeInclusive};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use jiff::civil::Date;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::Deserialize;

/// From the start of GPS time.
pub type Day = u32;
pub type Week = u32;

const FIRST_LIVED_WEEK: Week = 2300;
/// A jump of this size must be told: horizontally, or vertically.
const LEAST_JUMP_MM: [f64; 2] = [6.0, 15.0];
/// What begins later before the end cannot be seen yet: a jump, and a change of rate.
const WEEKS_TO_SEE: [Week; 2] = [12, 78];
/// A small jump's date is known no better.
const SAME_JUMP_WEEKS: Week = 8;
const JUMPS_IN_TEN_YEARS: f64 = 0.6;
/// North, east and up. Every fifth jump is three times as large.
const JUMP_SIGMA_MM: [f64; 3] = [4.0, 4.0, 10.0];
const SUBSIDENCE_MM_PER_Y: f64 = -10.0;
const NETWORK: &str = "--flicker 2 --official --antenna-models 1934 --antenna-models 2238";
pub const LATE_CENTRE: &str = "GOP";

#[derive(Clone, Copy)]
pub struct Size {
    pub stations: usize,
    pub centres: usize,
    pub imported_weeks: Week,
    pub lived_weeks: Week,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum What {
    Jump,
    AntennaChange,
    Snow,
    Subsidence,
    Earthquake,
    Vanished,
    WrongHeight,
    FaultyFile,
    BadWeek,
    LateCentre,
    DeadSource,
    MistypedFrame,
    /// The official solution is fixed to ten stations, and bends when those jump.
    OfficialBent,
}

#[derive(Debug)]
pub struct Event {
    pub what: What,
    /// None, if it is about no station.
    pub stations: Vec<String>,
    pub centre: Option<&'static str>,
    pub first_week: Week,
    /// Those that an alert about it may name.
    pub weeks: RangeInclusive<Week>,
    /// Otherwise it is real, but small, announced, over before the import or too recent.
    pub must_be_told: bool,
    pub size: String,
}

#[derive(Clone, Copy)]
pub enum Damage {
    CutShort,
    WebPage,
    /// The blocks that state the constraints are missing.
    HiddenConstraints,
}

pub struct FaultyFile {
    pub centre: &'static str,
    pub week: Week,
    pub is_rapid: bool,
    pub damage: Damage,
    pub is_replaced: bool,
}

#[derive(Deserialize)]
pub struct Truth {
    pub xyz_m: BTreeMap<String, [f64; 3]>,
    silent_jumps: Vec<String>,
    antenna_changes: Vec<String>,
}

pub struct Story {
    size: Size,
    pub seed: u64,
    pub events: Vec<Event>,
    /// For `epncomb simulate`.
    flags: String,
}

pub fn date(day: Day) -> Date {
    jiff::civil::date(1980, 1, 6) + jiff::Span::new().days(day)
}

pub fn truth(dir: &Path, week: Week) -> Result<Truth> {
    let path = dir.join(format!("all/{week}/truth.json"));
    Ok(serde_json::from_slice(&fs::read(path)?)?)
}

impl Story {
    pub fn weeks(&self) -> Range<Week> {
        FIRST_LIVED_WEEK - self.size.imported_weeks..FIRST_LIVED_WEEK + self.size.lived_weeks
    }

    pub fn mornings(&self) -> Range<Day> {
        7 * FIRST_LIVED_WEEK..7 * self.weeks().end
    }

    /// The week at this share of the import.
    fn imported(&self, percent: u32) -> Week {
        self.weeks().start + self.size.imported_weeks * percent / 100
    }

    fn lived(&self, percent: u32) -> Week {
        FIRST_LIVED_WEEK + self.size.lived_weeks * percent / 100
    }

    pub fn dead_source(&self) -> Range<Day> {
        7 * self.lived(30) + 2..7 * self.lived(30) + 7
    }

    /// The centre sends these some weeks after their deadline, and all at once.
    pub fn late_weeks(&self) -> Range<Week> {
        self.lived(15)..self.lived(15) + 3
    }

    pub fn resubmissions(&self) -> [(&'static str, Week); 3] {
        [
            ("BKG", self.lived(4)),
            ("COE", self.lived(35)),
            ("BEK", self.lived(70)),
        ]
    }

    pub fn faulty_files(&self) -> [FaultyFile; 5] {
        let file = |centre, week, is_rapid, damage, is_replaced| FaultyFile {
            centre,
            week,
            is_rapid,
            damage,
            is_replaced,
        };
        [
            file("BKG", self.imported(40), false, Damage::CutShort, false),
            file(
                "BEK",
                self.imported(75),
                false,
                Damage::HiddenConstraints,
                false,
            ),
            file("COE", self.lived(8), false, Damage::CutShort, true),
            file("BKG", self.lived(45), true, Damage::WebPage, false),
            file(
                "BEK",
                self.lived(55),
                false,
                Damage::HiddenConstraints,
                true,
            ),
        ]
    }

    fn new_frame_week(&self) -> Week {
        self.lived(40)
    }

    /// The operator reads the alert, and mends the file two days later.
    fn mistyped_frame(&self) -> Range<Day> {
        7 * self.lived(58) + 1..7 * self.lived(58) + 3
    }

    fn earthquake_week(&self) -> Week {
        self.lived(66)
    }

    /// Writes all files into `all/`, the resubmitted ones into `again/`, and the two frames.
    pub fn simulate(size: Size, seed: u64, dir: &Path) -> Result<Self> {
        let Size {
            stations, centres, ..
        } = size;
        let flags = format!(
            "--seed {seed} --stations {stations} --centres {centres} --blunders {} {NETWORK}",
            stations / 10
        );
        let mut story = Self {
            size,
            seed,
            events: Vec::new(),
            flags,
        };
        story.write(&dir.join("all"), &format!("--weeks {FIRST_LIVED_WEEK}"))?;
        let mut codes = Vec::from_iter(truth(dir, FIRST_LIVED_WEEK)?.xyz_m.into_keys());
        fs::remove_dir_all(dir.join("all"))?;
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        codes.shuffle(&mut random);
        let mut codes = codes.into_iter();
        story
            .plant_on_the_ground(&mut codes)
            .context("too few stations")?;
        codes.for_each(|code| story.plant_jumps(code, &mut random));
        story.plant_in_the_service();

        let Range { start, end } = story.weeks();
        // A frame knows only of the antenna changes before it.
        for (name, week) in [
            ("first", FIRST_LIVED_WEEK),
            ("second", story.new_frame_week()),
        ] {
            let changes = story.antenna_changes(week);
            story.write(&dir.join("frames"), &format!("--weeks {start} {changes}"))?;
            fs::rename(
                dir.join("frames/frame.ssc"),
                dir.join(format!("{name}.ssc")),
            )?;
        }
        fs::copy(dir.join("second.ssc"), dir.join("second-right.ssc"))?;
        story.flags += &story.antenna_changes(end);
        let (first_with_days, last) = (FIRST_LIVED_WEEK - 8, end - 1);
        story.write(
            &dir.join("all"),
            &format!("--weeks {start}-{}", first_with_days - 1),
        )?;
        let weeks = format!("{first_with_days}-{last}");
        story.write(
            &dir.join("all"),
            &format!("--weeks {weeks} --rapid {weeks} --delivery both"),
        )?;
        for (centre, week) in story.resubmissions() {
            story.write(
                &dir.join("again"),
                &format!("--weeks {week} --resubmit {centre}@{week}"),
            )?;
        }
        story.learn_from_the_truth(dir)?;
        Ok(story)
    }

    fn write(&self, out: &Path, flags: &str) -> Result<()> {
        let mut command = Command::new(env!("CARGO_BIN_EXE_epncomb"));
        command.arg("simulate").arg("--out").arg(out);
        let output = command
            .args(format!("{} {flags}", self.flags).split_whitespace())
            .output()?;
        ensure!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        Ok(())
    }

    /// A station gets a new antenna every ten years.
    fn antenna_changes(&self, before: Week) -> String {
        let weeks = (self.weeks().start + 20..before).step_by(520 / self.size.stations);
        weeks
            .map(|week| format!(" --antenna-change 1@{week}"))
            .collect()
    }

    fn add(
        &mut self,
        what: What,
        station: Option<&str>,
        weeks: RangeInclusive<Week>,
    ) -> &mut Event {
        let margin = match what {
            What::Jump | What::AntennaChange | What::Snow | What::Earthquake => SAME_JUMP_WEEKS,
            _ => 0,
        };
        let weeks_to_see = match what {
            What::Jump => WEEKS_TO_SEE[0],
            What::Subsidence => WEEKS_TO_SEE[1],
            _ => 0,
        };
        let must_be_told = weeks.start() + weeks_to_see < self.weeks().end;
        self.events.push_mut(Event {
            what,
            stations: Vec::from_iter(station.map(String::from)),
            centre: None,
            first_week: *weeks.start(),
            weeks: weeks.start() - margin..=weeks.end() + margin,
            must_be_told,
            size: String::new(),
        })
    }

    /// Each at a station of its own.
    fn plant_on_the_ground(&mut self, codes: &mut impl Iterator<Item = String>) -> Option<()> {
        let end = self.weeks().end;
        for (flag, first, weeks) in [
            ("snow", self.imported(60), 5),
            ("snow", self.lived(2), 3),
            ("snow", self.lived(48), 9),
            ("building-snow", self.lived(42), 12),
        ] {
            let (code, last) = (codes.next()?, first + weeks - 1);
            self.flags += &format!(" --{flag} {code}@{first}-{last}");
            self.add(What::Snow, Some(&code), first..=last).must_be_told =
                first >= FIRST_LIVED_WEEK;
        }
        // Snow that comes every winter is no event. Week 2295 is in January.
        let code = codes.next()?;
        for first in (0..14).map(|year| 2295 + 104 - year * 5218 / 100) {
            self.flags += &format!(" --snow {code}@{first}-{}", first + 7);
        }
        for week in [self.imported(55), self.lived(5)] {
            let code = codes.next()?;
            self.flags += &format!(" --rate-change {code}@{week}:0,0,{SUBSIDENCE_MM_PER_Y}");
            self.add(What::Subsidence, Some(&code), week..=end);
        }
        for first in [self.imported(30), self.lived(12), self.lived(50)] {
            let (code, last) = (codes.next()?, first + 5);
            self.flags += &format!(" --wrong-height {code}@{first}-{last}");
            self.add(What::WrongHeight, Some(&code), first..=last);
        }
        for (week, mm) in [(self.lived(20), "12,-5,0"), (self.lived(52), "0,3,-30")] {
            let code = codes.next()?;
            self.flags += &format!(" --step {code}@{week}/3:{mm}");
            self.add(What::Jump, Some(&code), week..=week).size = mm.into();
        }
        let (code, week) = (codes.next()?, self.lived(80));
        self.flags += &format!(" --vanish {code}@{week}/2");
        // The rapid files may never have had it.
        self.add(What::Vanished, Some(&code), week..=week)
            .must_be_told = false;

        let (code, week) = (codes.next()?, self.earthquake_week());
        self.flags += &format!(" --regional-earthquake {code}@{week}");
        self.add(What::Earthquake, None, week..=week);
        Some(())
    }

    /// At random, but a year apart, and none in the earthquake's weeks.
    fn plant_jumps(&mut self, code: String, random: &mut ChaCha8Rng) {
        let mut earliest = self.weeks().start + 26;
        for week in self.weeks() {
            let is_due = random.random_bool(JUMPS_IN_TEN_YEARS / 522.0);
            if !is_due
                || week < earliest
                || week.abs_diff(self.earthquake_week()) <= 2 * SAME_JUMP_WEEKS
            {
                continue;
            }
            earliest = week + 52;
            let scale = if random.random_bool(0.2) { 3.0 } else { 1.0 };
            let [north, east, up] =
                JUMP_SIGMA_MM.map(|mm| scale * mm * random.sample::<f64, _>(StandardNormal));
            let size = format!("{north:.1},{east:.1},{up:.1}");
            self.flags += &format!(" --step {code}@{week}/{}:{size}", random.random_range(0..7));
            let event = self.add(What::Jump, Some(&code), week..=week);
            event.must_be_told &=
                north.hypot(east) >= LEAST_JUMP_MM[0] || up.abs() >= LEAST_JUMP_MM[1];
            event.size = size;
        }
    }

    fn plant_in_the_service(&mut self) {
        for FaultyFile { centre, week, .. } in self.faulty_files() {
            self.add(What::FaultyFile, None, week..=week).centre = Some(centre);
        }
        for week in [self.imported(85), self.lived(25)] {
            self.flags += &format!(" --bad-week {}@{week}", self.size.stations * 2 / 3);
            self.add(What::BadWeek, None, week..=week);
        }
        self.add(
            What::OfficialBent,
            None,
            self.weeks().start..=self.weeks().end,
        )
        .must_be_told = false;
        let late = self.late_weeks();
        self.add(What::LateCentre, None, late.start..=late.end - 1)
            .centre = Some(LATE_CENTRE);
        for (what, days) in [
            (What::DeadSource, self.dead_source()),
            (What::MistypedFrame, self.mistyped_frame()),
        ] {
            self.add(what, None, days.start / 7..=days.end / 7);
        }
    }

    /// The simulator chooses the stations of the earthquake and of the antenna changes.
    fn learn_from_the_truth(&mut self, dir: &Path) -> Result<()> {
        for week in self.weeks() {
            let truth = truth(dir, week)?;
            for code in &truth.antenna_changes {
                self.add(What::AntennaChange, Some(code), week..=week)
                    .must_be_told = false;
            }
            let is_earthquake =
                |event: &&mut Event| event.what == What::Earthquake && event.first_week == week;
            if let Some(earthquake) = self.events.iter_mut().find(is_earthquake) {
                earthquake.stations = truth.silent_jumps;
            }
        }
        Ok(())
    }

    /// The settings and frames as the operator has them on that morning.
    pub fn set_up_for(&self, day: Day, dir: &Path) -> Result<()> {
        let mut settings = format!(
            "state-dir = 'state'\nfirst-week = {}\n[[source]]\nurl = 'mirror/{{week}}'\n\
             [combination]\nmethod = 'joint'\n[review]\nhold = ['network']\n[schedule]\nsettle = '0s'\n\
             [publish]\ndir = 'web'\nurl = 'https://www.example.org/epncomb'\n[daily]\n[rapid]\n\
             [mail]\nfrom = 'epncomb@example.org'\nto = ['{}']\nannounce = ['list@example.org']\n\
             weekly-summary = true\ntransport = 'file'\ndir = 'mail'\n\
             [[centre]]\ncode = 'BKG'\nmail = ['centre@example.org']\n\
             [[frame]]\nname = 'IGS20'\ncoordinates = 'first.ssc'\n",
            self.weeks().start,
            super::OPERATOR,
        );
        let from = self.new_frame_week();
        if day + 3 >= 7 * from {
            settings += &format!(
                "[[frame]]\nname = 'IGb20'\nfrom-week = {from}\ncoordinates = 'second.ssc'\n"
            );
        }
        // A week after the earthquake, as its alert advises.
        let earthquake = self
            .events
            .iter()
            .find(|event| event.what == What::Earthquake);
        if let Some(earthquake) = earthquake.filter(|event| day >= 7 * (event.first_week + 1)) {
            settings += &format!(
                "[[frame]]\nname = 'IGb20 since'\nfrom-week = {}\ncoordinates = 'second.ssc'\nnot-reference = {:?}\n",
                earthquake.first_week, earthquake.stations
            );
        }
        fs::write(dir.join("epncomb.toml"), settings)?;

        let Range { start, end } = self.mistyped_frame();
        if day == start || day == end {
            let epoch = if day == start {
                "15:001:00000"
            } else {
                "10:001:00000"
            };
            let right = fs::read_to_string(dir.join("second-right.ssc"))?;
            fs::write(dir.join("second.ssc"), right.replace("10:001:00000", epoch))?;
        }
        Ok(())
    }
}
