//! `combine`, `inspect` and `compare` in the real binary.

mod commands;
mod euref_week;
mod format_faults;
mod frame_entries;
mod frame_velocities;
mod long_names;
mod other_software;
mod outside_europe;
mod post_seismic;
mod product_files;
mod reading;
mod references;
mod report_faults;
mod shared_data;
mod simulated;
mod sinex_text;
mod stack;
mod thin_centre;

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

use simulated::{Week, simulate};

const METHODS: [&str; 2] = ["three-step", "joint"];

type Positions = BTreeMap<String, [f64; 3]>;

fn epncomb() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_epncomb"));
    command.env("SOURCE_DATE_EPOCH", "1700000000");
    command
}

fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", stderr(&output));
    String::from_utf8(output.stdout).unwrap()
}

fn shared(path: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../shared")
        .join(path);
    assert!(path.exists(), "{} is missing", path.display());
    path
}

fn read_json(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

fn inspect(file: &Path) -> Value {
    serde_json::from_str::<Value>(&succeed(epncomb().args(["inspect", "--json"]).arg(file)))
        .unwrap()[0]
        .take()
}

fn compare(a: &Path, b: &Path, flags: &[&str]) -> Value {
    serde_json::from_str(&succeed(
        epncomb()
            .args(["compare", "--json"])
            .args([a, b])
            .args(flags),
    ))
    .unwrap()
}

/// What `combine` says when it fails, as it must, and writes nothing.
fn failure(method: &str, frame: &Path, inputs: &[PathBuf]) -> String {
    let dir = TempDir::new().unwrap();
    let out = dir.path().join("out");
    let mut command = epncomb();
    command
        .args(["combine", "--method", method, "--frame"])
        .arg(frame)
        .arg("--out")
        .arg(&out);
    let output = command.args(inputs).output().unwrap();
    assert!(
        output.status.code() == Some(1) && !out.exists(),
        "{command:?}: {}",
        stderr(&output)
    );
    stderr(&output)
}

fn flag(path: &Path) -> &str {
    path.to_str().unwrap()
}

/// The SINEX files of a folder, in order.
fn solutions(dir: &Path) -> Vec<PathBuf> {
    let files = fs::read_dir(dir).unwrap_or_else(|error| panic!("{}: {error}", dir.display()));
    let mut files = Vec::from_iter(files.map(|entry| entry.unwrap().path()));
    files.retain(|file| {
        file.file_name()
            .unwrap()
            .to_string_lossy()
            .to_uppercase()
            .contains(".SNX")
    });
    files.sort();
    files
}

struct Product {
    dir: TempDir,
    summary: Value,
}

impl Product {
    fn new<S: AsRef<OsStr>>(
        frame: &Path,
        inputs: &[PathBuf],
        flags: impl IntoIterator<Item = S>,
    ) -> Self {
        let dir = TempDir::new().unwrap();
        succeed(
            epncomb()
                .arg("combine")
                .arg("--frame")
                .arg(frame)
                .arg("--out")
                .arg(dir.path())
                .args(flags)
                .args(inputs),
        );
        Self {
            summary: read_json(&dir.path().join("summary.json")),
            dir,
        }
    }

    fn by(method: &str, frame: &Path, inputs: &[PathBuf]) -> Self {
        Self::new(frame, inputs, ["--method", method])
    }

    fn list(&self, key: &str) -> &[Value] {
        self.summary[key].as_array().unwrap()
    }

    fn sinex(&self) -> PathBuf {
        solutions(self.dir.path()).remove(0)
    }

    fn sinex_text(&self) -> String {
        let mut text = String::new();
        let mut decoder = flate2::read::GzDecoder::new(fs::File::open(self.sinex()).unwrap());
        decoder.read_to_string(&mut text).unwrap();
        text
    }

    fn file(&self, ending: &str) -> PathBuf {
        let mut names = self.list("files").iter().map(|name| name.as_str().unwrap());
        self.dir
            .path()
            .join(names.find(|name| name.ends_with(ending)).unwrap())
    }

    fn text(&self, ending: &str) -> String {
        fs::read_to_string(self.file(ending)).unwrap()
    }

    /// The names in the CRD file.
    fn crd_names(&self) -> Vec<String> {
        self.text(".CRD")
            .lines()
            .skip(6)
            .map(|row| row[5..21].trim().into())
            .collect()
    }

    /// `None` if it is not published.
    fn station(&self, label: &str) -> Option<&Value> {
        self.list("stations")
            .iter()
            .find(|station| station["station"] == label)
    }

    fn references(&self) -> Vec<&str> {
        let stations = self.list("stations").iter();
        let references = stations.filter(|station| station["frame"]["reference"] == true);
        references
            .map(|station| station["station"].as_str().unwrap())
            .collect()
    }

    /// The kind and text of each note, of the week and then of its centres.
    fn notes(&self) -> Vec<(&str, &str)> {
        let mut notes = Vec::new();
        for owner in [&self.summary].into_iter().chain(self.list("centres")) {
            for (k, text) in owner["notes"].as_array().unwrap().iter().enumerate() {
                notes.push((
                    owner["note_kinds"][k].as_str().unwrap(),
                    text.as_str().unwrap(),
                ));
            }
        }
        notes
    }

    /// The first note of this kind, which there must be.
    fn note(&self, kind: &str) -> &str {
        let notes = self.notes();
        let found = notes.iter().find(|(other, _)| *other == kind);
        found.unwrap_or_else(|| panic!("no {kind} in {notes:?}")).1
    }

    fn has_note(&self, kind: &str) -> bool {
        self.notes().iter().any(|(other, _)| *other == kind)
    }

    fn says(&self, words: &str) -> bool {
        self.notes().iter().any(|(_, text)| text.contains(words))
    }

    fn differs_mm(&self, other: &Self) -> f64 {
        largest_difference_mm(&self.positions(), &other.positions())
    }

    fn positions(&self) -> Positions {
        csv_positions(&self.dir.path().join("coordinates.csv"))
    }
}

fn csv_rows(path: &Path) -> Vec<BTreeMap<String, String>> {
    csv::Reader::from_path(path)
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

fn csv_positions(path: &Path) -> Positions {
    let position = |row: BTreeMap<String, String>| {
        (
            row["station"].clone(),
            ["x_m", "y_m", "z_m"].map(|key| row[key].parse().unwrap()),
        )
    };
    csv_rows(path).into_iter().map(position).collect()
}

fn json_positions(stations: &Value) -> Positions {
    let position = |s: &Value| {
        (
            s["station"].as_str().unwrap().into(),
            serde_json::from_value(s["xyz_m"].clone()).unwrap(),
        )
    };
    stations.as_array().unwrap().iter().map(position).collect()
}

fn largest_difference_mm(a: &Positions, b: &Positions) -> f64 {
    assert!(!a.is_empty() && a.keys().eq(b.keys()));
    a.values()
        .flatten()
        .zip(b.values().flatten())
        .map(|(a, b)| 1e3 * (a - b).abs())
        .fold(0.0, f64::max)
}

fn components(value: &Value) -> [f64; 3] {
    ["north", "east", "up"].map(|key| value[key].as_f64().unwrap())
}
