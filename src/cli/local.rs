//! What `combine`, `stack` and `position` share: a frame and inputs from local files, and a folder for the result.

use std::io;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::Context;
use jiff::Timestamp;
use jiff::civil::Date;

use super::Usage;
use crate::geodesy::{Epoch, FrameName, Plate, StationName};
use crate::product::InputFile;
use crate::select::Names;
use crate::system::disk;
use crate::{frame, position};

#[derive(clap::Args)]
pub struct FrameArgs {
    /// Reference positions: SINEX, an ITRF or EPN table, Bernese CRD, or the folder of a multi-year
    /// release [default: as in the settings]
    #[arg(long, value_name = "FILE", required_unless_present = "config")]
    frame: Option<String>,
    #[command(flatten)]
    files: FrameFiles,
    /// Stations that are kept but never used for alignment, as WTZR or WTZR00DEU
    #[arg(long, value_name = "CODES", value_delimiter = ',')]
    not_reference: Vec<StationName>,
}

/// What goes with a frame's positions.
#[derive(clap::Args)]
pub struct FrameFiles {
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
    /// The plate that carries stations without a velocity, such as AUST [default: as in any settings]
    #[arg(long, value_name = "CODE")]
    plate: Option<Plate>,
}

impl FrameArgs {
    /// The flags over the frame that the settings have for the week.
    pub fn over(
        self,
        configured: Option<&frame::Settings>,
        plate: Option<Plate>,
    ) -> anyhow::Result<frame::Settings> {
        let mut settings = match (self.frame, configured) {
            (Some(coordinates), _) => frame::Settings {
                not_reference: configured
                    .map(|frame| frame.not_reference.clone())
                    .unwrap_or_default(),
                ..of_file_or_release(coordinates)?
            },
            (None, Some(configured)) => configured.clone(),
            (None, None) => {
                let why = "the settings give no frame for these files; add --frame, or to combine them --week";
                return Err(Usage(why.into()).into());
            }
        };
        settings.plate = plate;
        settings.not_reference.extend(self.not_reference);
        self.files.over(settings)
    }
}

impl FrameFiles {
    pub fn with_coordinates(self, coordinates: String) -> anyhow::Result<frame::Settings> {
        self.over(of_file_or_release(coordinates)?)
    }

    fn over(self, mut settings: frame::Settings) -> anyhow::Result<frame::Settings> {
        settings.velocities = self.velocities.or(settings.velocities);
        settings.discontinuities = self.discontinuities.or(settings.discontinuities);
        settings.psd = self.psd.or(settings.psd);
        settings.plate = self.plate.or(settings.plate);
        settings.itrf = self.itrf.or(settings.itrf);
        settings
            .files_mut()
            .try_for_each(|file| local(file).map(drop))?;
        Ok(settings)
    }
}

fn of_file_or_release(path: String) -> anyhow::Result<frame::Settings> {
    let (coordinates, psd) = match Path::new(&path).is_dir() {
        true => position::files_in(Path::new(&path))?,
        false => (path, None),
    };
    Ok(frame::Settings {
        coordinates,
        psd,
        ..frame::Settings::default()
    })
}

/// SINEX has two digits for the year.
const YEARS: RangeInclusive<i16> = 1951..=2050;

pub fn date_named(text: &str) -> Result<Date, String> {
    // The parser would pass over a time of day.
    let date = text
        .trim()
        .parse::<Date>()
        .ok()
        .filter(|date| YEARS.contains(&date.year()) && text.trim().len() <= 10);
    date.ok_or_else(|| "it takes a date from 1951 to 2050, such as 2024-01-17".into())
}

/// The start of a day, or a decimal year.
pub fn epoch_named(text: &str) -> Result<Epoch, String> {
    let year = text.trim().parse().ok().and_then(Epoch::from_decimal_year);
    let epoch = year.filter(|epoch| YEARS.contains(&epoch.date().year()));
    let of_date = || date_named(text).map(Epoch::from_date);
    epoch
        .map_or_else(of_date, Ok)
        .map_err(|fault| format!("{fault}, or a year such as 2010.0"))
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
