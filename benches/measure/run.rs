//! Runs commands and measures them as whole processes.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_epncomb");
pub const METHODS: [&str; 2] = ["three-step", "joint"];

pub struct Cost {
    pub wall_s: f64,
    pub cpu_s: f64,
    pub peak_mb: f64,
    pub stdout: String,
}

pub fn epncomb(subcommand: &str) -> Command {
    let mut command = Command::new(BINARY);
    command.arg(subcommand);
    command
}

pub fn measure(command: &Command) -> Result<Cost> {
    let mut timed = Command::new("time");
    timed
        .args(["-f", "\n%U %S %M"])
        .arg(command.get_program())
        .args(command.get_args());
    let start = Instant::now();
    let output = timed
        .output()
        .context("cannot run GNU time, which is Debian's package `time`")?;
    let (wall_s, log) = (
        start.elapsed().as_secs_f64(),
        String::from_utf8_lossy(&output.stderr),
    );
    ensure!(output.status.success(), "{command:?} failed: {log}");
    let figures = Vec::from_iter(
        log.lines()
            .last()
            .unwrap_or("")
            .split(' ')
            .filter_map(|word| word.parse::<f64>().ok()),
    );
    let [user_s, system_s, peak_kib] = figures[..] else {
        anyhow::bail!("GNU time printed {log:?}")
    };
    Ok(Cost {
        wall_s,
        cpu_s: user_s + system_s,
        peak_mb: peak_kib * 1024.0 / 1e6,
        stdout: String::from_utf8(output.stdout)?,
    })
}

/// Runs our binary and an earlier one by turns, and returns the ratio of their median times.
pub fn times_earlier(
    earlier: &Path,
    runs: usize,
    command: impl Fn(&Path) -> Result<Command>,
) -> Result<String> {
    let mut seconds = [Vec::new(), Vec::new()];
    for _ in 0..runs.max(1) {
        for (own, binary) in seconds.iter_mut().zip([Path::new(BINARY), earlier]) {
            own.push(measure(&command(binary)?)?.wall_s);
        }
    }
    let [ours_s, earlier_s] = seconds.map(median);
    Ok(format!(
        "{:.2} times the earlier release's time: {ours_s:.2} s against {earlier_s:.2} s",
        ours_s / earlier_s
    ))
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

pub fn simulate(dir: &Path, flags: &str) -> Result<()> {
    measure(
        epncomb("simulate")
            .arg("--out")
            .arg(dir)
            .args(flags.split(' ')),
    )
    .map(drop)
}

pub fn read_json(path: &Path) -> Result<Value> {
    Ok(serde_json::from_slice(
        &std::fs::read(path).with_context(|| path.display().to_string())?,
    )?)
}

pub fn solutions(dir: &Path) -> Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(dir).with_context(|| dir.display().to_string())?;
    let mut files = entries
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<_>>>()?;
    files.retain(|file| {
        file.file_name()
            .is_some_and(|name| name.to_string_lossy().to_uppercase().contains(".SNX"))
    });
    files.sort();
    Ok(files)
}

pub struct Week {
    pub dir: PathBuf,
    pub frame: PathBuf,
    pub inputs: Vec<PathBuf>,
}

impl Week {
    pub fn given(dir: &Path) -> Result<Self> {
        Ok(Self {
            dir: dir.into(),
            frame: dir.join("frame.ssc"),
            inputs: solutions(dir)?,
        })
    }

    pub fn simulated(mirror: &Path, flags: &str) -> Result<Self> {
        simulate(mirror, &format!("--weeks 2297 {flags}"))?;
        Ok(Self {
            frame: mirror.join("frame.ssc"),
            ..Self::given(&mirror.join("2297"))?
        })
    }

    pub fn command(&self, binary: &Path, method: &str, out: &Path) -> Command {
        let mut command = Command::new(binary);
        command
            .args(["combine", "--method", method, "--frame"])
            .arg(&self.frame);
        command.arg("--out").arg(out).args(&self.inputs);
        command
    }

    pub fn combine(&self, method: &str, out: &Path) -> Result<Cost> {
        measure(&self.command(Path::new(BINARY), method, out))
    }

    /// The cost without the peer's imports, and its report.
    pub fn by_peer(&self, peer: &str, scratch: &Path) -> Result<(Cost, Value)> {
        let mut words = peer.split_whitespace();
        let mut command = Command::new(words.next().context("--peer is empty")?);
        command
            .args(words)
            .arg("--ref")
            .arg(&self.frame)
            .arg("-o")
            .arg(scratch.join("peer.snx"));
        let mut cost = measure(command.args(&self.inputs))?;
        let report = read_json(&scratch.join("peer.snx.json"))?;
        cost.wall_s -= report["seconds"]["import"]
            .as_f64()
            .context("the peer's report lacks seconds.import")?;
        Ok((cost, report))
    }
}

/// The messages in a folder, which is then empty. Each is one line, wherever it was folded.
pub fn take_mail(dir: &Path) -> Result<Vec<String>> {
    let mut messages = Vec::new();
    for entry in std::fs::read_dir(dir).into_iter().flatten() {
        let path = entry?.path();
        let text = std::fs::read_to_string(&path)?;
        messages.push(Vec::from_iter(text.split_whitespace()).join(" "));
        std::fs::remove_file(path)?;
    }
    Ok(messages)
}
