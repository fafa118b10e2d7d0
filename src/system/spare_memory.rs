//! How much more memory this process can have, by what Linux tells.

use std::fs;
use std::path::Path;

use rustix::process::{Resource, getrlimit};

/// The least that the machine, the control groups and the process's own limits leave. `None` if
/// none of them can be read.
pub fn spare_memory_bytes() -> Option<u64> {
    let own = |resource, used| {
        let limit = getrlimit(resource).current?;
        Some(limit.saturating_sub(figure("/proc/self/status", used)? << 10))
    };
    let machine = figure("/proc/meminfo", "MemAvailable:")
        .map(|kib| (kib + figure("/proc/meminfo", "SwapFree:").unwrap_or(0)) << 10);
    let limits = [
        machine,
        own(Resource::As, "VmSize:"),
        own(Resource::Data, "VmData:"),
        of_control_groups(),
    ];
    limits.into_iter().flatten().min()
}

/// The cache of files does not count as used, since it gives way.
fn of_control_groups() -> Option<u64> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    let own = groups.lines().find_map(|line| line.strip_prefix("0::/"))?;
    let spare = |group: &Path| {
        let dir = Path::new("/sys/fs/cgroup").join(group);
        let limit = fs::read_to_string(dir.join("memory.max")).ok()?;
        let limit: u64 = limit.trim().parse().ok()?;
        Some(limit.saturating_sub(figure(dir.join("memory.stat"), "anon")?))
    };
    Path::new(own).ancestors().filter_map(spare).min()
}

/// The number after a line's first word.
fn figure(file: impl AsRef<Path>, key: &str) -> Option<u64> {
    fs::read_to_string(file).ok()?.lines().find_map(|line| {
        let mut words = line.split_whitespace();
        (words.next()? == key).then(|| words.next()?.parse().ok())?
    })
}
