//! `combine`, `inspect` and `compare` in the real binary.

mod commands;
mod shared_data;

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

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

fn read_json(path: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

fn inspect(file: &Path) -> Value {
    serde_json::from_str::<Value>(&succeed(epncomb().args(["inspect", "--json"]).arg(file)))
        .unwrap()[0]
        .take()
}

/// The SINEX files of a folder, in order.
fn solutions(dir: &Path) -> Vec<PathBuf> {
    let files = std::fs::read_dir(dir).unwrap_or_else(|error| panic!("{}: {error}", dir.display()));
    let mut files = Vec::from_iter(files.map(|entry| entry.unwrap().path()));
    files
        .retain(|file| file.file_name().unwrap().to_string_lossy().to_uppercase().contains(".SNX"));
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
        Self { summary: read_json(&dir.path().join("summary.json")), dir }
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

    fn positions(&self) -> Positions {
        csv_positions(&self.dir.path().join("coordinates.csv"))
    }
}

fn csv_rows(path: &Path) -> Vec<BTreeMap<String, String>> {
    csv::Reader::from_path(path).unwrap().deserialize().map(Result::unwrap).collect()
}

fn csv_positions(path: &Path) -> Positions {
    let position = |row: BTreeMap<String, String>| {
        (row["station"].clone(), ["x_m", "y_m", "z_m"].map(|key| row[key].parse().unwrap()))
    };
    csv_rows(path).into_iter().map(position).collect()
}

fn json_positions(stations: &Value) -> Positions {
    let position = |s: &Value| {
        (s["station"].as_str().unwrap().into(), serde_json::from_value(s["xyz_m"].clone()).unwrap())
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
