//! Whether new settings may take the place of those that are running.

use std::path::Path;

use super::setup::Setup;
use super::{References, Settings};

/// Reads a settings file. The error lists its faults, one to a line.
pub type Reader = fn(&Path) -> anyhow::Result<Settings>;

pub fn read_again(read: Reader, setup: &Setup) -> anyhow::Result<(Settings, References)> {
    let old = &setup.settings;
    let new = read(&old.path)?;
    let fixed = [
        ("state-dir", new.state_dir == old.state_dir),
        ("publish.dir", new.publish.dir == old.publish.dir),
        ("threads", new.processing.threads == old.processing.threads),
        ("[health]", new.health == old.health),
    ];
    let changed = fixed.into_iter().filter(|(_, is_same)| !is_same);
    refuse(
        &new.path,
        changed.map(|(key, _)| format!("a change of {key} needs a restart")),
    )?;

    refuse(&new.path, super::pin_faults(&new).into_iter())?;

    // Settings that work are not given up for ones whose files cannot be read.
    let references = References::read(&new, &setup.state);
    let known = unreadable_files(old, &setup.references);
    let faults = unreadable_files(&new, &references).into_iter();
    refuse(&new.path, faults.filter(|fault| !known.contains(fault)))?;
    Ok((new, references))
}

fn refuse(path: &Path, faults: impl Iterator<Item = String>) -> anyhow::Result<()> {
    let lines: Vec<String> = faults
        .map(|fault| format!("{}: {fault}", path.display()))
        .collect();
    anyhow::ensure!(lines.is_empty(), "{}", lines.join("\n"));
    Ok(())
}

fn unreadable_files(settings: &Settings, references: &References) -> Vec<String> {
    let mut faults = references.local_faults();
    faults.extend(
        settings
            .sources
            .iter()
            .flat_map(|source| source.file_faults()),
    );
    faults.extend(settings.mail.iter().flat_map(|mail| mail.file_faults()));
    faults.extend(settings.publish.program_fault());
    faults
}
