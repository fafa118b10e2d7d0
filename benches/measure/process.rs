//! What Linux tells of a running process.

use std::fs;
use std::process::Child;

use anyhow::{Context, Result};

const TICKS_PER_S: f64 = 100.0;

pub fn memory_mb(process: &Child) -> Result<f64> {
    status_mb(process, "VmRSS")
}

pub fn peak_memory_mb(process: &Child) -> Result<f64> {
    status_mb(process, "VmHWM")
}

fn status_mb(process: &Child, key: &str) -> Result<f64> {
    let status = fs::read_to_string(format!("/proc/{}/status", process.id()))?;
    let line = status.lines().find(|line| line.starts_with(key));
    let kib = line.and_then(|line| line.split_whitespace().nth(1));
    Ok(kib.context("the process has stopped")?.parse::<f64>()? * 1024.0 / 1e6)
}

pub fn cpu_s(process: &Child) -> Result<f64> {
    let stat = fs::read_to_string(format!("/proc/{}/stat", process.id()))?;
    let mut ticks = 0.0;
    for user_or_system in stat.split(' ').skip(13).take(2) {
        ticks += user_or_system.parse::<f64>()?;
    }
    Ok(ticks / TICKS_PER_S)
}
