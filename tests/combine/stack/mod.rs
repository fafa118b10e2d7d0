//! `stack` in the real binary.

mod estimates;
mod files;
mod ground;
mod inputs;
mod method;
mod position;
mod real_series;
mod shared_years;

use self::estimates::{Segments, Xyz};
use super::*;

/// Four years around the change to igs20.atx in week 2238.
const FIRST: u16 = 2130;
const LAST: u16 = 2338;

/// The weeks of one centre for each network.
struct Years {
    dir: TempDir,
    last: u16,
    frame: PathBuf,
    inputs: Vec<PathBuf>,
}

impl Years {
    fn new(flags: &str) -> Self {
        Self::of_weeks(FIRST, LAST, &format!("--stations 16 --forms loose {flags}"))
    }

    fn of_weeks(first: u16, last: u16, flags: &str) -> Self {
        let dir = TempDir::new().unwrap();
        let centres = if flags.contains("--networks 2") { 2 } else { 1 };
        let flags = format!(
            "--centres {centres} --blunders 0 --frame-share 0.5 --weeks {first}-{last} {flags}"
        );
        succeed(
            epncomb()
                .args(["simulate", "--out", flag(dir.path())])
                .args(flags.split_whitespace()),
        );
        Self {
            frame: dir.path().join("frame.ssc"),
            inputs: (first..=last)
                .flat_map(|week| solutions(&dir.path().join(week.to_string())))
                .collect(),
            last,
            dir,
        }
    }

    fn stack(&self, flags: &[&str]) -> Product {
        stack(&self.frame, &self.inputs, flags)
    }

    fn truth(&self, week: u16) -> Value {
        read_json(&self.dir.path().join(format!("{week}/truth.json")))
    }

    /// North, east and up, in the datum that the stack has.
    fn errors_mm_per_y(&self, stack: &Product) -> BTreeMap<String, Xyz> {
        let truth = self.truth(self.last);
        let error = |(code, (position_m, velocity)): (String, (Xyz, Xyz))| {
            let error_m_per_y = velocity - vector(&truth["velocity_m_per_y"][&code]);
            (
                code,
                estimates::local_axes(&position_m) * error_m_per_y * 1e3,
            )
        };
        estimates::velocities(&stack.segments())
            .into_iter()
            .map(error)
            .collect()
    }

    /// The codes of the frame's stations, and of the others.
    fn stations(&self) -> (Vec<String>, Vec<String>) {
        let (in_frame, truth) = (
            estimates::velocities(&estimates::read(&self.frame)),
            self.truth(self.last),
        );
        let codes = truth["xyz_m"].as_object().unwrap().keys().cloned();
        codes.partition(|code| in_frame.contains_key(code))
    }
}

fn stack(frame: &Path, inputs: &[PathBuf], flags: &[&str]) -> Product {
    let dir = TempDir::new().unwrap();
    succeed(
        epncomb()
            .args(["stack", "--frame", flag(frame), "--out", flag(dir.path())])
            .args(flags)
            .args(inputs),
    );
    Product {
        summary: read_json(&dir.path().join("summary.json")),
        dir,
    }
}

impl Product {
    fn segments(&self) -> Segments {
        estimates::read(&self.file("_CRD.SNX.gz"))
    }

    fn numbers(&self, code: &str) -> Vec<u64> {
        let solutions = self.station(code).unwrap()["solutions"].as_array().unwrap();
        solutions
            .iter()
            .map(|solution| solution["solution"].as_u64().unwrap())
            .collect()
    }

    /// The first week after each, and its cause.
    fn jumps(&self, code: &str) -> Vec<(u64, &str)> {
        let jumps = self.station(code).unwrap()["jumps"].as_array().unwrap();
        jumps
            .iter()
            .map(|jump| {
                (
                    jump["week"].as_u64().unwrap(),
                    jump["cause"].as_str().unwrap(),
                )
            })
            .collect()
    }

    fn note_kinds(&self) -> Vec<&str> {
        self.list("notes")
            .iter()
            .map(|note| note["kind"].as_str().unwrap())
            .collect()
    }
}

fn vector(value: &Value) -> Xyz {
    serde_json::from_value::<[f64; 3]>(value.clone())
        .unwrap()
        .into()
}

/// Of any component, after a fit of seven parameters.
fn largest_bend_mm(differences_m: &[(Xyz, Xyz)]) -> f64 {
    let left_mm = estimates::without_helmert_mm(differences_m);
    left_mm.iter().map(Xyz::amax).fold(0.0, f64::max)
}

#[track_caller]
fn assert_within(errors: &BTreeMap<String, Xyz>, [horizontal, up]: [f64; 2]) {
    let rms = estimates::rms(&Vec::from_iter(errors.values().copied()));
    assert!(rms[0] <= horizontal && rms[1] <= up, "{rms:?}");
}
