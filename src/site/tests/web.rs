//! A web directory that the tests fill as the daemon does, with made-up summaries.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::breaks::BreakSetting;
use crate::combine::diagnostics::*;
use crate::combine::{Method, Settings};
use crate::frame::Frame;
use crate::geodesy::*;
use crate::product::summary::{FORMAT, Input, Summary};
use crate::site::overview::{Overview, WeekOverview, WeekState};
use crate::site::{self, Sources};
use crate::stations::{Knowledge, Published, State, Stations};

pub const CENTRES: [&str; 3] = ["BEK", "BKG", "COE"];

pub fn centre(code: &str) -> CentreCode {
    code.parse().unwrap()
}

/// Stations S000, S001 ... in ITRF2020, which ride on the Eurasian plate with no noise.
pub fn summary(week: u16, stations: usize) -> Summary {
    let week = GpsWeek(week);
    let input = |code: &str| Input {
        file: format!("{code}{week}7.SNX"),
        centre: centre(code),
        day: None,
        sha256: code.repeat(4),
        created: Some(week.end().plus_seconds(10 * DAY_S)),
    };
    Summary {
        format: FORMAT,
        software: "epncomb".into(),
        agency: centre("CMB"),
        about: Default::default(),
        week,
        day: None,
        rapid: false,
        plate: None,
        revision: 1,
        created: week.end(),
        reasons: Vec::new(),
        large_changes: Vec::new(),
        not_reference: None,
        fingerprint: None,
        epoch: week.middle(),
        method: Method::ThreeStep,
        frame: "IGS20".into(),
        itrf: Some(Realisation::Itrf2020),
        simulated: true,
        suspect: false,
        files: Vec::new(),
        inputs: CENTRES.map(input).into(),
        refused: Vec::new(),
        settings: Settings::default(),
        diagnostics: Diagnostics {
            centres: CENTRES.map(|code| centre_report(code, stations)).into(),
            stations: (0..stations).map(|index| station(week, index)).collect(),
            ..Diagnostics::default()
        },
    }
}

fn centre_report(code: &str, stations: usize) -> CentreReport {
    CentreReport {
        code: centre(code),
        stations,
        reference_stations: stations,
        helmert: Helmert::default(),
        helmert_sigma: Helmert::default(),
        scale_factor: 1.0,
        weight: 1.0,
        rms_mm: None,
        rejected: 0,
        large_offsets: 0,
        dailies: None,
        notes: Vec::new(),
        note_kinds: Vec::new(),
    }
}

fn station(week: GpsWeek, index: usize) -> StationReport {
    let (latitude_deg, longitude_deg) = (45.0 + (index / 20) as f64, (index % 20) as f64);
    let place_m = Geodetic {
        latitude_deg,
        longitude_deg,
        height_m: 100.0,
    }
    .to_xyz();
    let drift_m =
        eurasia_velocity_m_per_y(&place_m) * week.middle().years_since(GpsWeek(2000).start());
    let mm = NeuMm {
        north: 0.5,
        east: 0.5,
        up: 1.5,
    };
    let solution = |code| StationSolution {
        centre: centre(code),
        residual_mm: mm,
        rejected: false,
    };
    StationReport {
        long_name: None,
        solution_number: None,
        station: format!("S{index:03}"),
        code: format!("S{index:03}").parse().unwrap(),
        domes: format!("{:05}M001", 10_000 + index).parse().ok(),
        part: 1,
        description: "Somewhere".into(),
        data: Interval::between(week.start(), week.end()),
        xyz_m: (place_m + drift_m).into(),
        sigma_mm: mm,
        check: Check::ThreeOrMore,
        likely_culprit: None,
        frame: Some(FrameTie {
            reference: true,
            segment: 1,
            residual_mm: mm,
        }),
        equipment: Equipment {
            antenna: Some("LEIAR25.R4".into()),
            ..Equipment::default()
        },
        solutions: CENTRES.map(solution).into(),
    }
}

pub struct Web {
    dir: tempfile::TempDir,
    pub overview: Overview,
    pub breaks: Vec<BreakSetting>,
    pub frame: Option<Frame>,
}

impl Web {
    pub fn new() -> Self {
        let updated = GpsWeek(2400).start();
        let overview = Overview {
            agency: centre("CMB"),
            about: Default::default(),
            updated,
            stale_after: updated,
            faults: Vec::new(),
            acknowledged_faults: 0,
            warnings: Vec::new(),
            alerts: Vec::new(),
            weeks: Vec::new(),
            daily: None,
            rapid: None,
        };
        Self {
            dir: tempfile::tempdir().unwrap(),
            overview,
            breaks: Vec::new(),
            frame: None,
        }
    }

    /// With these weeks published and the site built.
    pub fn of(summaries: impl IntoIterator<Item = Summary>) -> Self {
        let mut web = Self::new();
        summaries
            .into_iter()
            .for_each(|summary| web.store(&summary));
        web.update();
        web
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join("web").join(name)
    }

    pub fn cache(&self) -> PathBuf {
        self.dir.path().join("cache")
    }

    pub fn store(&mut self, summary: &Summary) {
        let Summary { week, revision, .. } = summary;
        for folder in [
            format!("products/{week}"),
            format!("archive/{week}/{revision}"),
        ] {
            fs::create_dir_all(self.path(&folder)).unwrap();
            fs::write(
                self.path(&folder).join("summary.json"),
                serde_json::to_vec(summary).unwrap(),
            )
            .unwrap();
        }
        self.set_state(week.0, WeekState::Final);
    }

    pub fn set_state(&mut self, week: u16, state: WeekState) -> &mut WeekOverview {
        let (week, weeks) = (GpsWeek(week), &mut self.overview.weeks);
        weeks.retain(|known| known.week != week);
        let at = weeks.partition_point(|known| known.week < week);
        let entry = WeekOverview {
            week,
            state,
            reason: None,
            is_held: false,
            is_pinned: false,
            is_past_deadline: false,
            partial: Vec::new(),
            alarm: Vec::new(),
            delivered: CENTRES.map(centre).into(),
            missing: Vec::new(),
            refused: Vec::new(),
            large_offset_limit: None,
            rejected_limit: None,
        };
        weeks.insert(at, entry);
        &mut weeks[at]
    }

    /// As one cycle of a daemon that has just started. Returns the stations.
    pub fn try_update(&self) -> Result<Stations, site::Error> {
        let mut stations = Stations::open(&self.cache().join("stations"), &self.cache());
        let published = Published::list(&self.path("")).unwrap();
        let knowledge = Knowledge {
            breaks: &self.breaks,
            frame: self.frame.as_ref(),
            ..Knowledge::default()
        };
        stations.update(&published, &knowledge).unwrap();
        let sources = Sources {
            published: &published,
            stations: &stations,
            multi_year: None,
            overview: &self.overview,
        };
        site::draw(sources, &self.cache())?;
        Ok(stations)
    }

    /// Returns the station, the first week and the state of each open event.
    pub fn update(&self) -> Vec<(String, u16, State)> {
        let stations = self.try_update().unwrap();
        let open = stations.events().filter(|event| event.is_open());
        open.map(|event| {
            (
                event.id.station.to_string(),
                event.first_week().0,
                event.state(),
            )
        })
        .collect()
    }

    pub fn publish(&mut self, summary: &Summary) {
        self.store(summary);
        self.update();
    }

    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn column(&self, name: &str, heading: &str) -> Vec<String> {
        let mut reader = csv::Reader::from_path(self.path(name)).unwrap();
        let at = reader
            .headers()
            .unwrap()
            .iter()
            .position(|found| found == heading)
            .unwrap();
        reader
            .records()
            .map(|record| record.unwrap()[at].to_owned())
            .collect()
    }

    /// Something about each file that the site wrote, by its path within the site.
    pub fn each_file<T>(&self, about: impl Fn(&Path) -> T) -> BTreeMap<String, T> {
        let (mut folders, mut found) = (vec![self.path("")], BTreeMap::new());
        while let Some(folder) = folders.pop() {
            for path in fs::read_dir(folder)
                .unwrap()
                .map(|entry| entry.unwrap().path())
            {
                let name = path
                    .strip_prefix(self.path(""))
                    .unwrap()
                    .display()
                    .to_string();
                if path.is_file() {
                    found.insert(name, about(&path));
                } else if !["products", "archive"].contains(&name.as_str()) {
                    folders.push(path);
                }
            }
        }
        found
    }

    pub fn assert_same_site_as(&self, other: &Self) {
        let [ours, theirs] =
            [self, other].map(|web| web.each_file(|path| fs::read_to_string(path).unwrap()));
        assert_eq!(Vec::from_iter(ours.keys()), Vec::from_iter(theirs.keys()));
        ours.iter()
            .for_each(|(name, text)| assert!(*text == theirs[name], "{name} differs"));
    }
}
