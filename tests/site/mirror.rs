//! A simulated mirror in a temporary folder, and the daemon's results from it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;

pub type Record = BTreeMap<String, String>;

pub struct Mirror(tempfile::TempDir);

impl Mirror {
    pub fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn new(flags: &str) -> Self {
        let mirror = Self::empty();
        mirror.simulate(flags);
        mirror
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Runs the binary in the mirror, under a umask that would hide its files from a web server.
    pub fn try_run(&self, arguments: &str) -> Output {
        let mut shell = Command::new("sh");
        shell.args([
            "-c",
            "umask 077; exec \"$@\"",
            "sh",
            env!("CARGO_BIN_EXE_epncomb"),
        ]);
        shell
            .args(arguments.split_whitespace())
            .current_dir(self.path(""))
            .output()
            .unwrap()
    }

    pub fn run(&self, arguments: &str) {
        let output = self.try_run(arguments);
        assert!(
            output.status.success(),
            "{arguments}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
    }

    pub fn simulate(&self, flags: &str) {
        self.run(&format!("simulate --out . {flags}"));
    }

    pub fn publish(&self) {
        self.run("run --config epncomb.toml --once");
    }

    /// Combines a week's files and returns the summary.
    pub fn combine(&self, week: u16) -> Value {
        let names = self
            .files(week)
            .into_keys()
            .filter(|name| name != "truth.json");
        let files: Vec<_> = names.map(|name| format!("{week:04}/{name}")).collect();
        self.run(&format!(
            "combine --frame frame.ssc --out combined {}",
            files.join(" ")
        ));
        self.json("combined/summary.json")
    }

    pub fn files(&self, week: u16) -> BTreeMap<String, Vec<u8>> {
        let entries = std::fs::read_dir(self.path(&format!("{week:04}")))
            .unwrap()
            .map(Result::unwrap);
        entries
            .map(|e| {
                (
                    e.file_name().into_string().unwrap(),
                    std::fs::read(e.path()).unwrap(),
                )
            })
            .collect()
    }

    pub fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.text(name)).unwrap()
    }

    pub fn truth(&self, week: u16) -> Value {
        self.json(&format!("{week:04}/truth.json"))
    }

    pub fn table(&self, name: &str) -> Vec<Record> {
        csv::Reader::from_path(self.path(name))
            .unwrap()
            .deserialize()
            .map(Result::unwrap)
            .collect()
    }
}

pub fn vector(value: &Value) -> nalgebra::Vector3<f64> {
    serde_json::from_value::<[f64; 3]>(value.clone())
        .unwrap()
        .into()
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

pub fn number(record: &Record, heading: &str) -> f64 {
    record[heading].parse().unwrap()
}
