//! What `combine` and `stack` share: a frame and inputs from local files, and a folder for the result.

use std::io;
use std::path::{Path, PathBuf};

use anyhow::Context;
use jiff::Timestamp;

use super::Usage;
use crate::frame;
use crate::geodesy::{Epoch, FrameName, Plate, StationName};
use crate::product::InputFile;
use crate::select::Names;
use crate::system::disk;

#[derive(clap::Args)]
pub struct FrameArgs {
    /// Reference positions: SINEX, an ITRF or EPN table, or Bernese CRD [default: as in the settings]
    #[arg(long, value_name = "FILE", required_unless_present = "config")]
    frame: Option<String>,
    /// The Bernese VEL file for a CRD frame [default: the one beside it]
    #[arg(long, value_name = "FILE")]
    velocities: Option<String>,
    /// The frame's list of solution numbers
    #[arg(long, value_name = "FILE")]
    discontinuities: Option<String>,
    /// The frame's post-seismic models
    #[arg(long, value_name = "FILE")]
    psd: Option<String>,
    /// The frame's ITRF version, such as ITRF2020, where its file does not tell
    #[arg(long, value_name = "NAME")]
    itrf: Option<FrameName>,
    /// Stations that are kept but never used for alignment, as WTZR or WTZR00DEU
    #[arg(long, value_name = "CODES", value_delimiter = ',')]
    not_reference: Vec<StationName>,
    /// The plate that carries stations without a velocity, such as AUST [default: as in the settings]
    #[arg(long, value_name = "CODE")]
    plate: Option<Plate>,
}

impl FrameArgs {
    /// The flags over the frame that the settings have for the week.
    pub fn over(
        self,
        configured: Option<&frame::Settings>,
        plate: Option<Plate>,
    ) -> Result<frame::Settings, Usage> {
        let mut settings = match (self.frame, configured) {
            (Some(coordinates), _) => {
                let not_reference = configured
                    .map(|frame| frame.not_reference.clone())
                    .unwrap_or_default();
                frame::Settings {
                    coordinates,
                    not_reference,
                    ..frame::Settings::default()
                }
            }
            (None, Some(configured)) => configured.clone(),
            (None, None) => {
                return Err(Usage(
                    "the settings give no frame for these files; add --frame, or to combine them --week".into(),
                ));
            }
        };
        settings.velocities = self.velocities.or(settings.velocities);
        settings.discontinuities = self.discontinuities.or(settings.discontinuities);
        settings.psd = self.psd.or(settings.psd);
        settings.plate = self.plate.or(plate);
        settings.itrf = self.itrf.or(settings.itrf);
        settings.not_reference.extend(self.not_reference);
        settings
            .files_mut()
            .try_for_each(|file| local(file).map(drop))?;
        Ok(settings)
    }
}

pub fn local(file: &str) -> Result<&Path, Usage> {
    match file.contains("://") {
        true => Err(Usage(format!(
            "this command reads only local files; download {file} and name the copy with a flag"
        ))),
        false => Ok(Path::new(file)),
    }
}

/// `SOURCE_DATE_EPOCH` makes the bytes reproducible.
pub fn creation_time() -> Result<Epoch, Usage> {
    let Ok(text) = std::env::var("SOURCE_DATE_EPOCH") else {
        return Ok(Timestamp::now().into());
    };
    let time = text
        .parse()
        .ok()
        .and_then(|seconds| Timestamp::from_second(seconds).ok());
    time.map(Epoch::from).ok_or_else(|| {
        Usage(format!(
            "SOURCE_DATE_EPOCH is {text:?}, which is not a number of seconds"
        ))
    })
}

pub fn named_inputs(paths: Vec<PathBuf>, names: &Names) -> Vec<InputFile> {
    let input = |path: PathBuf| {
        let name = path.file_name().unwrap_or(path.as_os_str());
        InputFile::new(name.to_string_lossy().into(), path.clone(), names)
    };
    paths.into_iter().map(input).collect()
}

/// A run that fails half way leaves an earlier run's files as they were. Once it has not failed,
/// those of them that `would_mislead` and that it does not replace are removed.
pub fn write_out(
    dir: &Path,
    would_mislead: impl Fn(&str) -> bool,
    write: impl FnOnce(&Path) -> io::Result<()>,
) -> anyhow::Result<()> {
    let attempt = || {
        std::fs::create_dir_all(dir)?;
        let staging = tempfile::Builder::new()
            .prefix(".epncomb")
            .tempdir_in(dir)?;
        write(staging.path())?;
        let written = disk::names_in(staging.path())?;
        for name in disk::names_in(dir)? {
            if would_mislead(&name) && !written.contains(&name) {
                std::fs::remove_file(dir.join(name))?;
            }
        }
        written
            .iter()
            .try_for_each(|name| std::fs::rename(staging.path().join(name), dir.join(name)))
    };
    attempt().with_context(|| format!("cannot write to {}", dir.display()))
}
