//! The frames and the station file: fetched if they are URLs, and read again when they change.
//!
//! A copy that cannot be fetched or read never replaces one that could.

use std::fs;
use std::path::{Path, PathBuf};

use super::Settings;
use crate::frame::{self, Frame};
use crate::geodesy::{Epoch, GpsWeek};
use crate::product::{Processing, StationFile};
use crate::sinex::Limits;
use crate::source::{self, Client, Download, Location};
use crate::store::StateDir;
use crate::store::records::Outage;
use crate::system::{Period, Stamp, clock, contain, describe, digest, disk};

const CHECK_EVERY: Period = Period::days(1);
const RETRY_WITH_COPY: Period = Period::hours(1);
const STAMP_FILE: &str = ".stamp.json";

pub struct References(Vec<ReferenceFile>);

pub struct ReferenceFile {
    wanted: Wanted,
    limits: Limits,
    cache: PathBuf,
    loaded: Option<Loaded>,
    /// The stamps of the local files when they were last tried.
    tried: String,
    next_check: Option<Epoch>,
    /// Why the local files, as they now are, cannot be read.
    pub unreadable: Option<String>,
    pub outage: Option<Outage>,
}

#[derive(Clone, PartialEq)]
enum Wanted {
    Frame(frame::Settings),
    Stations(String),
}

enum Loaded {
    Frame(Box<Frame>),
    Stations(StationFile),
}

/// What one week is aligned to and checked against.
#[derive(Clone, Copy)]
pub struct InForce<'a> {
    pub frame: &'a Frame,
    pub station_file: Option<&'a StationFile>,
}

/// Why a week has to wait.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Lacking {
    #[error("{0} is not available")]
    Unavailable(String),
    #[error("no frame applies to it")]
    NoFrame,
}

impl References {
    /// Reads the local files and cached downloads that the configured weeks use.
    pub fn read(settings: &Settings, state: &StateDir) -> Self {
        let processing = &settings.processing;
        let first = processing.frame_index(settings.first_week).unwrap_or(0);
        let frames = processing.frames[first..].iter().filter(|frame| {
            frame
                .from_week
                .zip(settings.last_week)
                .is_none_or(|(from, last)| from <= last)
        });
        let wanted = frames
            .cloned()
            .map(Wanted::Frame)
            .chain(processing.station_file.clone().map(Wanted::Stations));
        let mut all = Self(
            wanted
                .map(|wanted| ReferenceFile::new(wanted, processing.limits, state.frames()))
                .collect(),
        );
        for file in &mut all.0 {
            file.reread();
        }
        all
    }

    pub fn iter(&self) -> impl Iterator<Item = &ReferenceFile> {
        self.0.iter()
    }

    /// Why those that need no download cannot be read.
    pub fn local_faults(&self) -> Vec<String> {
        let local = self.iter().filter(|reference| reference.urls().is_empty());
        local
            .filter_map(|r| Some(format!("{}: {}", r.name(), r.unreadable.as_ref()?)))
            .collect()
    }

    /// Asks the servers when that is due, and rereads whatever has changed.
    pub async fn refresh(&mut self, client: &mut Client, scratch: &Path, now: Epoch) {
        for reference in &mut self.0 {
            let is_due = |next| next <= now || clock::is_in_future(next, CHECK_EVERY.after(now));
            if reference.next_check.is_none_or(is_due) {
                let fetched = reference.fetch(client, scratch).await;
                reference.note_fetch(fetched, now);
            }
            reference.reread();
        }
    }

    /// Whether a local file that could not be read has appeared or changed.
    pub fn may_be_mended(&self) -> bool {
        self.iter()
            .any(|r| r.unreadable.is_some() && r.urls().is_empty() && r.stamps() != r.tried)
    }

    /// Changes whenever one of the files does.
    pub fn digest(&self) -> String {
        digest(
            &self
                .0
                .iter()
                .map(|r| format!("{} {}", r.tried, r.is_usable()))
                .collect::<String>(),
        )
    }

    pub fn frame_file(&self, processing: &Processing, week: GpsWeek) -> Option<&ReferenceFile> {
        let wanted = Wanted::Frame(processing.frames[processing.frame_index(week)?].clone());
        self.iter().find(|file| file.wanted == wanted)
    }

    pub fn in_force<'a>(
        &'a self,
        processing: &'a Processing,
        week: GpsWeek,
    ) -> Result<InForce<'a>, Lacking> {
        let settings = processing
            .frame_index(week)
            .map(|index| &processing.frames[index]);
        let (mut frame, mut station_file) = (None, None);
        for reference in &self.0 {
            match (&reference.wanted, &reference.loaded) {
                (Wanted::Frame(wanted), _) if Some(wanted) != settings => {}
                (_, Some(Loaded::Frame(loaded))) => frame = Some(&**loaded),
                (_, Some(Loaded::Stations(loaded))) => station_file = Some(loaded),
                (_, None) => return Err(Lacking::Unavailable(reference.name())),
            }
        }
        Ok(InForce {
            frame: frame.ok_or(Lacking::NoFrame)?,
            station_file,
        })
    }
}

impl ReferenceFile {
    fn new(wanted: Wanted, limits: Limits, cache: PathBuf) -> Self {
        let tried = String::new();
        Self {
            wanted,
            limits,
            cache,
            loaded: None,
            tried,
            next_check: None,
            unreadable: None,
            outage: None,
        }
    }

    pub fn name(&self) -> String {
        match &self.wanted {
            Wanted::Frame(frame) => format!("the frame {}", frame.name),
            Wanted::Stations(_) => "the station file".into(),
        }
    }

    pub fn is_usable(&self) -> bool {
        self.loaded.is_some()
    }

    pub fn urls(&self) -> Vec<String> {
        self.wanted
            .files()
            .into_iter()
            .filter(|file| Location::is_url(file))
            .collect()
    }

    /// A frame's settings with its local files, and a text that changes with them. `None` unless
    /// those files are as they were when it was read.
    pub fn frame_as_read(&self) -> Option<(frame::Settings, String)> {
        let Wanted::Frame(settings) = self.local() else {
            return None;
        };
        let stamp = digest(&format!("{settings:?} {}", self.tried));
        (self.unreadable.is_none() && self.stamps() == self.tried).then_some((settings, stamp))
    }

    fn local(&self) -> Wanted {
        self.wanted.with_urls_at(|url| place_in(&self.cache, url))
    }

    fn stamps(&self) -> String {
        let stamp = |file: &String| {
            fs::metadata(file)
                .ok()
                .map(|metadata| Stamp::from(&metadata))
        };
        format!(
            "{:?}",
            self.local().files().iter().map(stamp).collect::<Vec<_>>()
        )
    }

    fn reread(&mut self) {
        let stamps = self.stamps();
        if self
            .urls()
            .iter()
            .any(|url| !place_in(&self.cache, url).exists())
        {
            return;
        }
        // A read may also fail for a cause that leaves no trace on the file.
        if stamps == self.tried && self.unreadable.is_none() {
            return;
        }
        self.tried = stamps;
        self.unreadable = match self.local().load(&self.limits) {
            Ok(loaded) => {
                if let Loaded::Frame(frame) = &loaded {
                    for warning in frame.warnings() {
                        tracing::warn!("{warning}");
                    }
                }
                self.loaded = Some(loaded);
                None
            }
            Err(error) => Some(error),
        };
    }

    /// Downloads the files that changed, and puts them in the cache if they can be read together.
    async fn fetch(&self, client: &mut Client, scratch: &Path) -> Result<(), String> {
        let mut fresh = Vec::new();
        for url in self.urls() {
            let stamp = self.fetch_file(client, &url, scratch).await;
            let stamp = stamp.map_err(|error| format!("{url}: {error}"))?;
            fresh.extend(stamp.map(|stamp| (url, stamp)));
        }
        if fresh.is_empty() {
            return Ok(());
        }
        let is_fresh = |url: &str| fresh.iter().any(|(fresh, _)| fresh == url);
        let trial = self
            .wanted
            .with_urls_at(|url| place_in(if is_fresh(url) { scratch } else { &self.cache }, url));
        trial
            .load(&self.limits)
            .map_err(|error| format!("the download cannot be used: {error}"))?;
        let keep = |(url, stamp): &(String, Stamp)| {
            let (download, copy) = (place_in(scratch, url), place_in(&self.cache, url));
            disk::create_public_dir(copy.parent().unwrap_or(&self.cache))?;
            disk::sync(&download)?;
            disk::rename(&download, &copy)?;
            tracing::info!("fetched {url}");
            disk::replace_json(&copy.with_file_name(STAMP_FILE), stamp)
        };
        fresh
            .iter()
            .try_for_each(keep)
            .map_err(|error| error.to_string())
    }

    /// `None` if the cached copy is current.
    async fn fetch_file(
        &self,
        client: &mut Client,
        url: &str,
        scratch: &Path,
    ) -> anyhow::Result<Option<Stamp>> {
        let (source, copy) = (source::Settings::anonymous(url), place_in(&self.cache, url));
        let location = Location::parse(url).map_err(anyhow::Error::msg)?;
        let known: Option<Stamp> = fs::read(copy.with_file_name(STAMP_FILE))
            .ok()
            .filter(|_| copy.exists() && self.unreadable.is_none())
            .and_then(|json| serde_json::from_slice(&json).ok());
        if let Some(known) = known.filter(Stamp::shows_changes)
            && client.stamp(&source, &location, Some(&known)).await? == known
        {
            return Ok(None);
        }
        let target = place_in(scratch, url);
        fs::create_dir_all(target.parent().unwrap_or(scratch))?;
        match client
            .download(&source, &location, &target, self.limits.max_text_bytes)
            .await?
        {
            None => anyhow::bail!("it changed while it was read"),
            Some(Download {
                shortfall: Some(error),
                ..
            }) => Err(error.into()),
            Some(Download {
                stamp,
                steady: true,
                ..
            }) => Ok(Some(stamp)),
            // A stamp that cannot be trusted is not kept, so the file is read at each check.
            Some(_) => Ok(Some(Stamp::default())),
        }
    }

    fn note_fetch(&mut self, fetched: Result<(), String>, now: Epoch) {
        let since = self.outage.take().map_or(now, |outage| outage.since);
        self.next_check = match fetched {
            Ok(()) => Some(CHECK_EVERY.after(now)),
            Err(error) => {
                let going_on = if self.is_usable() {
                    "; the cached copy stays in use"
                } else {
                    ""
                };
                tracing::warn!("cannot fetch {}: {error}{going_on}", self.name());
                self.outage = Some(Outage { since, error });
                self.is_usable().then(|| RETRY_WITH_COPY.after(now))
            }
        };
    }
}

impl Wanted {
    fn files(&self) -> Vec<String> {
        self.clone()
            .files_mut()
            .into_iter()
            .map(std::mem::take)
            .collect()
    }

    fn files_mut(&mut self) -> Vec<&mut String> {
        match self {
            Self::Frame(frame) => frame.files_mut().collect(),
            Self::Stations(file) => vec![file],
        }
    }

    fn with_urls_at(&self, place: impl Fn(&str) -> PathBuf) -> Self {
        let mut local = self.clone();
        for file in local
            .files_mut()
            .into_iter()
            .filter(|file| Location::is_url(file))
        {
            *file = place(file).to_string_lossy().into_owned();
        }
        local
    }

    fn load(&self, limits: &Limits) -> Result<Loaded, String> {
        let load = || match self {
            Self::Frame(settings) => Frame::load(settings, limits)
                .map(|frame| Loaded::Frame(frame.into()))
                .map_err(|e| describe(&e)),
            Self::Stations(path) => StationFile::load(Path::new(path), limits)
                .map(Loaded::Stations)
                .map_err(|e| describe(&e)),
        };
        contain(load).flatten()
    }
}

/// The file keeps its name, which may be all that tells a frame's ITRF version.
fn place_in(dir: &Path, url: &str) -> PathBuf {
    let last = url
        .split(['?', '#'])
        .next()
        .and_then(|path| path.rsplit('/').next());
    let plain = |c: &char| c.is_ascii_alphanumeric() || matches!(c, '.' | '_' | '-');
    let name: String = last
        .unwrap_or_default()
        .chars()
        .filter(plain)
        .take(100)
        .collect();
    let name = Some(name.trim_start_matches('.')).filter(|name| !name.is_empty());
    dir.join(digest(url)).join(name.unwrap_or("download"))
}
