//! The settings file. Each module owns the type of its settings; this one assembles them.

mod parse;
#[cfg(test)]
mod tests;

use std::fmt;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::alert::{self, CentreSettings, MailSettings};
use crate::breaks::BreakSetting;
use crate::daemon::settings::{Daily, Health, MultiYear, Publish, Rapid, Retention, Schedule};
use crate::geodesy::{CentreCode, GpsWeek, Plate};
use crate::product::multi_year::FOLDER;
use crate::product::{About, Processing};
use crate::select::{Exclusion, Names};
use crate::sinex::{self, Limits};
use crate::source::{self, Location};
use crate::{combine, daemon, frame, review};

const DEFAULT_MEMORY_MB: u64 = 2048;

/// Every fault of a settings file.
#[derive(Debug, thiserror::Error)]
pub struct Error {
    pub path: PathBuf,
    pub faults: Vec<String>,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = self
            .faults
            .iter()
            .map(|fault| format!("{}: {fault}", self.path.display()));
        f.write_str(&lines.collect::<Vec<_>>().join("\n"))
    }
}

/// The file as written, in which anything may be missing.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct File {
    agency: Option<CentreCode>,
    state_dir: Option<PathBuf>,
    first_week: Option<GpsWeek>,
    last_week: Option<GpsWeek>,
    station_file: Option<String>,
    exclusion_list: Option<String>,
    plate: Option<Plate>,
    threads: Option<NonZeroUsize>,
    memory_mb: Option<u64>,
    source: Vec<source::Settings>,
    frame: Vec<frame::Settings>,
    combination: combine::Settings,
    exclude: Vec<Exclusion>,
    #[serde(rename = "break")]
    breaks: Vec<BreakSetting>,
    review: review::Settings,
    pin: Vec<review::Pin>,
    names: Names,
    limits: Limits,
    schedule: Schedule,
    publish: Option<Publish>,
    retention: Retention,
    multi_year: MultiYear,
    daily: Option<Daily>,
    rapid: Option<Rapid>,
    alerts: alert::Settings,
    mail: Option<MailSettings>,
    centre: Vec<CentreSettings>,
    about: About,
    health: Option<Health>,
}

/// Reads the settings, and checks the files and passwords that they name.
pub fn load(path: &Path) -> Result<daemon::Settings, Error> {
    load_with(path, |file, dropped| {
        [file.running_faults(dropped), file.file_faults()].concat()
    })
}

/// For the daemon, which waits for a file that is missing, since its disk may be mounted late.
pub fn load_for_running(path: &Path) -> Result<daemon::Settings, Error> {
    load_with(path, File::running_faults)
}

/// For commands that only report, whose user need not be able to read the passwords.
pub fn load_for_reading(path: &Path) -> Result<daemon::Settings, Error> {
    load_with(path, |file, dropped| {
        [file.processing_faults(), file.daemon_faults(dropped)].concat()
    })
}

/// Reads a file that need not hold the daemon's settings, or any.
pub fn load_processing(path: &Path) -> Result<Processing, Error> {
    File::load(path, |file, _| file.processing_faults()).map(|file| file.processing())
}

/// The same with its `[[break]]` tables.
pub fn load_for_stacking(path: &Path) -> Result<(Processing, Vec<BreakSetting>), Error> {
    File::load(path, |file, _| file.processing_faults())
        .map(|file| (file.processing(), file.breaks))
}

/// Finds the state folder for a command that needs nothing else, whatever other faults there are.
pub fn state_dir(path: &Path) -> Result<PathBuf, Error> {
    let error = match load_for_reading(path) {
        Ok(settings) => return Ok(settings.state_dir),
        Err(error) => error,
    };
    let text = std::fs::read(path).map(|bytes| sinex::decode_text(&bytes).to_string());
    let dir = text
        .ok()
        .and_then(|text| parse::top_level_text(&text, "state-dir"));
    let (Some(dir), Ok(absolute)) = (dir, std::path::absolute(path)) else {
        return Err(error);
    };
    tracing::warn!("{} has faults, which `epncomb check` lists", path.display());
    Ok(absolute.parent().unwrap_or(&absolute).join(dir))
}

fn load_with(
    path: &Path,
    check: impl Fn(&File, &[String]) -> Vec<String>,
) -> Result<daemon::Settings, Error> {
    let file = File::load(path, check)?;
    // The check has refused a file that lacks any of the three required values.
    Ok(daemon::Settings {
        path: path.to_owned(),
        processing: file.processing(),
        state_dir: file.state_dir.unwrap_or_default(),
        first_week: file.first_week.unwrap_or(GpsWeek::LAST),
        publish: file.publish.unwrap_or_default(),
        last_week: file.last_week,
        memory_mb: file.memory_mb.unwrap_or(DEFAULT_MEMORY_MB),
        sources: file.source,
        breaks: file.breaks,
        review: file.review,
        pins: file.pin,
        schedule: file.schedule,
        retention: file.retention,
        multi_year: file.multi_year,
        daily: file.daily,
        rapid: file.rapid,
        alerts: file.alerts,
        mail: file.mail,
        health: file.health,
    })
}

impl File {
    fn load(path: &Path, check: impl Fn(&Self, &[String]) -> Vec<String>) -> Result<Self, Error> {
        let error = |faults| Error {
            path: path.to_owned(),
            faults,
        };
        let unreadable = |cause| error(vec![format!("cannot read the settings: {cause}")]);
        let bytes = std::fs::read(path).map_err(unreadable)?;
        let absolute = std::path::absolute(path).map_err(unreadable)?;
        let parse::Parsed {
            value,
            mut faults,
            dropped,
        } = parse::parse::<Self>(&sinex::decode_text(&bytes));
        let Some(mut file) = value else {
            return Err(error(faults));
        };
        file.resolve(absolute.parent().unwrap_or(&absolute));
        faults.extend(check(&file, &dropped));
        if faults.is_empty() {
            Ok(file)
        } else {
            Err(error(faults))
        }
    }

    fn resolve(&mut self, base: &Path) {
        if let Some(dir) = &mut self.state_dir {
            *dir = base.join(&*dir).components().collect();
        }
        if let Some(publish) = &mut self.publish {
            publish.resolve(base);
        }
        let frame_files = self.frame.iter_mut().flat_map(frame::Settings::files_mut);
        for file in frame_files
            .chain(&mut self.station_file)
            .chain(&mut self.exclusion_list)
        {
            *file = Location::resolve(file, base);
        }
        self.frame.sort_by_key(|frame| frame.from_week);
        for frame in &mut self.frame {
            frame.plate = self.plate;
        }
        for source in &mut self.source {
            source.resolve(base);
        }
        if let Some(mail) = &mut self.mail {
            mail.resolve(base);
            mail.centres = self.centre.clone();
        }
    }

    fn processing(&self) -> Processing {
        Processing {
            agency: self.agency.unwrap_or(Processing::default().agency),
            about: self.about.clone(),
            combination: self.combination.clone(),
            exclusions: self.exclude.clone(),
            exclusion_list: self.exclusion_list.clone(),
            names: self.names.clone(),
            plate: self.plate,
            frames: self.frame.clone(),
            station_file: self.station_file.clone(),
            limits: self.limits,
            threads: self.threads,
        }
    }

    fn processing_faults(&self) -> Vec<String> {
        let mut faults = [self.combination.faults(), self.names.faults()].concat();
        if let Some(template) = &self.exclusion_list {
            let fault = match Location::parse(template) {
                Ok(_) if template.contains("{week}") => None,
                Ok(_) => Some(
                    "it needs {week}; for a station that is always out, use [[exclude]]".into(),
                ),
                Err(fault) => Some(fault),
            };
            faults.extend(fault.map(|fault| format!("exclusion-list: {fault}")));
        }
        faults.extend(
            self.exclude
                .iter()
                .filter_map(Exclusion::fault)
                .map(String::from),
        );
        faults.extend(self.breaks.iter().filter_map(BreakSetting::fault));
        for pair in self
            .frame
            .windows(2)
            .filter(|pair| pair[0].from_week == pair[1].from_week)
        {
            let (first, second) = (&pair[0].name, &pair[1].name);
            faults.push(format!(
                "the frames {first} and {second} have the same from-week"
            ));
        }
        let limits = [
            ("max-parameters", self.limits.max_parameters as u64),
            ("max-text-bytes", self.limits.max_text_bytes),
            ("max-line-bytes", self.limits.max_line_bytes as u64),
            ("max-records", self.limits.max_records as u64),
        ];
        for (key, _) in limits.into_iter().filter(|(_, value)| *value == 0) {
            faults.push(format!("limits.{key} is 0, which would refuse every file"));
        }
        faults
    }

    fn daemon_faults(&self, dropped: &[String]) -> Vec<String> {
        let required = [
            (
                "state-dir",
                self.state_dir.is_none(),
                "state-dir is missing",
            ),
            (
                "first-week",
                self.first_week.is_none(),
                "first-week is missing",
            ),
            (
                "source",
                self.source.is_empty(),
                "there is no [[source]] to take solutions from",
            ),
            (
                "frame",
                self.frame.is_empty(),
                "there is no [[frame]] to align them to",
            ),
            (
                "publish",
                self.publish.is_none(),
                "[publish] with its dir is missing",
            ),
        ];
        let mut faults: Vec<String> = required
            .into_iter()
            .filter(|(key, missing, _)| *missing && !dropped.iter().any(|gone| gone == key))
            .map(|(.., fault)| fault.to_owned())
            .collect();
        if let Some(first) = self.first_week {
            if first > self.last_week.unwrap_or(GpsWeek::LAST) {
                faults.push(format!("first-week {first} is after the last week"));
            }
            if let Some(from) = self
                .frame
                .first()
                .and_then(|f| f.from_week)
                .filter(|w| *w > first)
            {
                faults.push(format!(
                    "first-week is {first}, but no frame applies before week {from}"
                ));
            }
        }
        if self.schedule.poll.0.is_zero() {
            faults.push("schedule.poll must be above zero".into());
        }
        if let Some((state, publish)) = self.state_dir.as_ref().zip(self.publish.as_ref())
            && state.starts_with(&publish.dir)
        {
            faults
                .push("state-dir lies in publish.dir, where the web server would serve it".into());
        }
        for (place, source) in self.source.iter().enumerate() {
            if self.source[..place]
                .iter()
                .any(|earlier| earlier.url == source.url)
            {
                faults.push(format!("source {} repeats an earlier one", place + 1));
            }
        }
        faults.extend(self.alerts.faults());
        faults.extend(self.review.faults());
        faults.extend(review::Pin::faults(&self.pin));
        faults.extend(self.rapid.and_then(|rapid| rapid.fault()));
        faults.extend(self.feedback_faults());
        faults
    }

    /// A frame that followed our own releases would revise the weeks, and they the release, for ever.
    fn feedback_faults(&self) -> Vec<String> {
        let Some(publish) = &self.publish else {
            return Vec::new();
        };
        let (folder, address) = (
            publish.dir.join(FOLDER),
            publish.link(&format!("{FOLDER}/")),
        );
        let mut files = self.reference_files();
        files.retain(|(_, file)| {
            let path = PathBuf::from(file);
            let (real, real_folder) = (path.canonicalize(), folder.canonicalize());
            path.starts_with(&folder)
                || file.starts_with(&address)
                || real.is_ok_and(|real| real_folder.is_ok_and(|folder| real.starts_with(folder)))
        });
        let fault = |(owner, file)| {
            format!(
                "{owner}: {file} is of our own multi-year solution, which is replaced each week; name a copy that lies elsewhere"
            )
        };
        files.into_iter().map(fault).collect()
    }

    /// Every fault that only a change of the settings can mend.
    fn running_faults(&self, dropped: &[String]) -> Vec<String> {
        let mut faults = [self.processing_faults(), self.daemon_faults(dropped)].concat();
        for (place, source) in (1..).zip(&self.source) {
            faults.extend(
                source
                    .faults()
                    .iter()
                    .map(|fault| format!("source {place}: {fault}")),
            );
        }
        for (owner, file) in self.reference_files() {
            faults.extend(
                Location::parse(&file)
                    .err()
                    .map(|fault| format!("{owner}: {fault}")),
            );
        }
        faults.extend(self.publish.iter().flat_map(Publish::faults));
        faults.extend(self.mail.iter().flat_map(MailSettings::faults));
        if self.mail.is_none()
            && !self.centre.is_empty()
            && !dropped.iter().any(|gone| gone == "mail")
        {
            faults.push("[[centre]] needs a [mail] table, which says how to send".into());
        }
        faults
    }

    /// Faults in the files that the settings name.
    fn file_faults(&self) -> Vec<String> {
        let mut faults = Vec::new();
        for (place, source) in (1..).zip(&self.source) {
            let found = source.file_faults();
            faults.extend(found.iter().map(|fault| format!("source {place}: {fault}")));
        }
        for (owner, file) in self.reference_files() {
            if !Location::is_url(&file) && !Path::new(&file).is_file() {
                faults.push(format!("{owner}: there is no file {file}"));
            }
        }
        let lists = self
            .exclusion_list
            .iter()
            .filter(|list| !Location::is_url(list));
        for failure in lists.filter_map(|list| source::read_exclusion_list(list, GpsWeek(0)).err())
        {
            faults.push(format!("exclusion-list: {failure}"));
        }
        faults.extend(self.mail.iter().flat_map(MailSettings::file_faults));
        faults.extend(self.publish.iter().filter_map(Publish::program_fault));
        faults
    }

    /// The paths and URLs of the frames and the station file, each after the name of its owner.
    fn reference_files(&self) -> Vec<(String, String)> {
        let mut files = Vec::new();
        for mut frame in self.frame.iter().cloned() {
            let owner = format!("frame {}", frame.name);
            files.extend(frame.files_mut().map(|file| (owner.clone(), file.clone())));
        }
        files.extend(
            self.station_file
                .iter()
                .map(|file| ("station-file".into(), file.clone())),
        );
        files
    }
}
