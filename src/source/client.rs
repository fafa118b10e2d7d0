//! One way to ask any kind of source, at the pace that it allows.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io::{self, BufReader, Read};
use std::path::Path;
use std::time::Duration;

use super::{Beat, Download, Entries, Error, Found, Listing, Location, Pacing, Settings, Sink};
use super::{folder, ftp, http, links};
use crate::geodesy::GpsWeek;
use crate::select::Wanted;
use crate::system::disk::At;
use crate::system::{Stamp, digest};

/// After so many bare 503s for one request, we see whether the server answers another.
const REFUSALS_BEFORE_DOUBT: u32 = 3;
const BEAT_EVERY: Duration = Duration::from_millis(200);

/// The open connections, at most one to a host. Requests take turns, since each borrows this.
pub struct Client {
    clients: Clients,
    pacing: Pacing,
    beat: Beat,
    /// The names in the folders above the weeks; `None` where such a folder does not exist.
    parents: HashMap<String, Option<Vec<String>>>,
    /// The hosts that have been seen to answer 503 for a folder while they were working.
    careless: HashSet<String>,
}

#[derive(Default)]
struct Clients {
    ftp: ftp::Sessions,
    http: http::Clients,
}

#[derive(Clone, Copy, PartialEq)]
enum Target {
    Folder,
    File,
}

/// One transfer of a file.
struct Reading {
    /// What the server said as it began.
    stamp: Stamp,
    bytes: u64,
}

impl Client {
    pub fn new(pacing: Pacing, beat: Beat) -> Self {
        let (parents, careless) = (HashMap::new(), HashSet::new());
        Self {
            clients: Clients::default(),
            pacing,
            beat,
            parents,
            careless,
        }
    }

    pub async fn list(
        &mut self,
        source: &Settings,
        week: GpsWeek,
        wanted: &Wanted,
    ) -> Result<Found, Error> {
        let mut nothing = Ok(Found::Nothing);
        for folder in source.folders(week).map_err(Error::Unreachable)? {
            if self.is_better_not_asked_for(source, &folder).await? {
                continue;
            }
            let (names, html) = match self.entries(source, &folder).await {
                Ok(Entries::Names(names)) => (names, None),
                Ok(Entries::Page { names, html }) => (names, Some(html)),
                Ok(Entries::Missing) => continue,
                Ok(Entries::MissingOrForbidden(answer)) => {
                    if self.is_in_parent(source, &folder).await? == Some(true) {
                        nothing = Err(Error::Denied(answer));
                    }
                    continue;
                }
                Err(error @ (Error::Denied(_) | Error::Faulty(_))) => {
                    nothing = Err(error);
                    continue;
                }
                Err(error) => return Err(error),
            };
            if let Some(listing) = solutions(folder, names, html.as_deref(), week, wanted) {
                return Ok(Found::Solutions(listing));
            }
            if html.is_some() && nothing.is_ok() {
                nothing = Ok(Found::OtherPage);
            }
        }
        nothing
    }

    /// Every name in a week's folder, solution or not.
    pub async fn names(&mut self, source: &Settings, week: GpsWeek) -> Result<Vec<String>, Error> {
        let mut all = Vec::new();
        for folder in source.folders(week).map_err(Error::Unreachable)? {
            match self.entries(source, &folder).await {
                Ok(Entries::Names(names) | Entries::Page { names, .. }) => all.extend(names),
                Ok(_) | Err(Error::Denied(_) | Error::Faulty(_)) => {}
                Err(error) => return Err(error),
            }
        }
        all.sort();
        all.dedup();
        Ok(all)
    }

    /// Whether the folder above shows one for this week. Servers forbid, or fail on, folders that
    /// do not exist, so their own answer does not tell.
    pub async fn has_folder(&mut self, source: &Settings, week: GpsWeek) -> bool {
        for folder in source.folders(week).unwrap_or_default() {
            if let Ok(Some(true)) = self.is_in_parent(source, &folder).await {
                return true;
            }
        }
        false
    }

    /// Whether the folder that should hold all weeks does not exist.
    pub async fn lacks_archive(&mut self, source: &Settings, week: GpsWeek) -> bool {
        let folder = source.folders(week).unwrap_or_default().pop();
        let Some(folder) = folder.filter(|_| source.ends_with_week()) else {
            return false;
        };
        matches!(self.is_in_parent(source, &folder).await, Ok(None))
    }

    /// Whether the server gives any proper answer at all, for the folder above this week's.
    pub async fn answers(&mut self, source: &Settings, week: GpsWeek) -> bool {
        let Some(folder) = source.folders(week).unwrap_or_default().pop() else {
            return false;
        };
        is_answer(&self.entries(source, &folder.parent()).await)
    }

    /// `known` is the stamp last seen, which makes an HTTP request conditional.
    pub async fn stamp(
        &mut self,
        source: &Settings,
        file: &Location,
        known: Option<&Stamp>,
    ) -> Result<Stamp, Error> {
        let request = async |clients: &mut Clients| clients.stamp(source, file, known).await;
        self.paced(source, file, Target::File, request).await
    }

    /// Copies the file to `target`. `None` if it changed while it was read, as during an upload.
    pub async fn download(
        &mut self,
        source: &Settings,
        file: &Location,
        target: &Path,
        max_bytes: u64,
    ) -> Result<Option<Download>, Error> {
        let first = self.read(source, file, target, max_bytes).await?;
        let stamp = self.stamp(source, file, None).await?;
        let contradicts = first.stamp.contradicts(&stamp);
        if contradicts {
            // Either the file has changed or only the server's word on it. The content tells.
            let copy = target.with_extension("again");
            let second = self.read(source, file, &copy, max_bytes).await;
            let same = second.and_then(|_| have_same_bytes(target, &copy).map_err(Error::Local));
            let _ = fs::remove_file(copy);
            if !same? {
                return Ok(None);
            }
        }

        let promised = first.stamp.bytes.or(stamp.bytes).unwrap_or(first.bytes);
        let shortfall = (first.bytes < promised).then(|| {
            Error::Faulty(format!(
                "the transfer ended after {} of {promised} bytes",
                first.bytes
            ))
        });
        Ok(Some(Download {
            stamp,
            steady: !contradicts && first.bytes == promised,
            shortfall,
        }))
    }

    /// Says goodbye, so that no server holds a connection for us between polls.
    pub async fn close(self) {
        self.clients.ftp.close().await;
    }

    async fn entries(&mut self, source: &Settings, folder: &Location) -> Result<Entries, Error> {
        let request = async |clients: &mut Clients| clients.list(source, folder).await;
        self.paced(source, folder, Target::Folder, request).await
    }

    /// A server that bans us for some paths may do so for each week that has no folder yet.
    async fn is_better_not_asked_for(
        &mut self,
        source: &Settings,
        folder: &Location,
    ) -> Result<bool, Error> {
        let is_touchy = folder
            .host()
            .is_some_and(|host| self.pacing.has_stumbling_blocks(&host));
        if !is_touchy
            || !source.ends_with_week()
            || self.is_in_parent(source, folder).await? != Some(false)
        {
            return Ok(false);
        }
        // A page that names no week says nothing about this one.
        let mut names = self.parents[&folder.parent().to_string()].iter().flatten();
        Ok(names.any(|name| name.parse::<GpsWeek>().is_ok()))
    }

    /// `None` if the folder above does not exist either. One that is closed to us shows nothing.
    async fn is_in_parent(
        &mut self,
        source: &Settings,
        folder: &Location,
    ) -> Result<Option<bool>, Error> {
        let parent = folder.parent();
        let key = parent.to_string();
        if !self.parents.contains_key(&key) {
            let names = match self.entries(source, &parent).await {
                Ok(Entries::Names(names) | Entries::Page { names, .. }) => Some(names),
                Ok(Entries::Missing | Entries::MissingOrForbidden(_)) => None,
                Err(error @ (Error::Busy(_) | Error::Unreachable(_))) => return Err(error),
                Err(_) => Some(Vec::new()),
            };
            self.parents.insert(key.clone(), names);
        }
        Ok(self.parents[&key]
            .as_ref()
            .map(|names| names.contains(&folder.name())))
    }

    async fn read(
        &mut self,
        source: &Settings,
        file: &Location,
        target: &Path,
        max_bytes: u64,
    ) -> Result<Reading, Error> {
        let beat = self.beat.clone();
        let request = async |clients: &mut Clients| {
            let mut sink = Sink::create(target, max_bytes, source.timeout.0, beat.clone())?;
            let stamp = clients.download(source, file, &mut sink).await?;
            Ok(Reading {
                stamp,
                bytes: sink.bytes(),
            })
        };
        self.paced(source, file, Target::File, request).await
    }

    /// A server may answer with a long ban for one path that it cannot serve. If it does so twice,
    /// the second time just after it has answered for the folder above, that path is avoided.
    async fn paced<T>(
        &mut self,
        source: &Settings,
        place: &Location,
        target: Target,
        mut request: impl AsyncFnMut(&mut Clients) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let Some(host) = place.host() else {
            return request(&mut self.clients).await;
        };
        let path = place.to_string();
        let has_stumbled = self.pacing.has_stumbled_at(&host, &path)?;
        let mut is_working = false;
        if has_stumbled {
            let parent = place.parent();
            let list = async |clients: &mut Clients| clients.list(source, &parent).await;
            is_working = is_answer(
                &self
                    .patiently(source, &host, &parent, Target::Folder, list)
                    .await,
            );
        }

        let ban_before = self.pacing.banned_until(&host);
        let outcome = self.patiently(source, &host, place, target, request).await;
        match &outcome {
            Err(Error::Busy(_)) if self.pacing.banned_until(&host) != ban_before => {
                self.pacing.note_stumble(&host, path, is_working);
            }
            _ if has_stumbled && is_answer(&outcome) => self.pacing.forget_stumble(&host, &path),
            _ => {}
        }
        outcome
    }

    /// Makes a request when the server allows it, and again after a short ban.
    async fn patiently<T>(
        &mut self,
        source: &Settings,
        host: &str,
        place: &Location,
        target: Target,
        mut request: impl AsyncFnMut(&mut Clients) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (mut waited, mut refusals) = (None, 0);
        loop {
            let pause = self.pacing.pause(host, waited)?;
            self.sleep(pause).await;
            waited = Some(waited.map_or(Duration::ZERO, |waited| waited + pause));

            let outcome = request(&mut self.clients).await;
            (self.beat)();
            let Err(Error::Busy(busy)) = outcome else {
                if is_answer(&outcome) {
                    self.pacing.note_answer(host);
                }
                return outcome;
            };
            refusals += 1;

            let is_doubtful = refusals == REFUSALS_BEFORE_DOUBT
                || (refusals == 1 && target == Target::Folder && self.careless.contains(host));
            if busy.may_be_the_path
                && is_doubtful
                && is_answer(&self.clients.list(source, &place.parent()).await)
            {
                self.pacing.note_answer(host);
                self.careless
                    .extend((target == Target::Folder).then(|| host.into()));
                return Err(Error::Faulty(busy.answer));
            }
            self.pacing.note_refusal(host, busy);
        }
    }

    async fn sleep(&self, mut left: Duration) {
        while !left.is_zero() {
            let step = left.min(BEAT_EVERY);
            tokio::time::sleep(step).await;
            (self.beat)();
            left -= step;
        }
    }
}

impl Clients {
    async fn list(&mut self, source: &Settings, folder: &Location) -> Result<Entries, Error> {
        match folder {
            Location::Local(dir) => folder::list(source, dir).map(Entries::Names),
            Location::Ftp(url) => self.ftp.list(source, url).await,
            Location::Http(url) => self.http.list(source, url).await,
        }
    }

    async fn stamp(
        &mut self,
        source: &Settings,
        file: &Location,
        known: Option<&Stamp>,
    ) -> Result<Stamp, Error> {
        match file {
            Location::Local(path) => folder::stamp(path),
            Location::Ftp(url) => self.ftp.stamp(source, url).await,
            Location::Http(url) => self.http.stamp(source, url, known).await,
        }
    }

    /// Returns the file's stamp as the transfer began.
    async fn download(
        &mut self,
        source: &Settings,
        file: &Location,
        sink: &mut Sink,
    ) -> Result<Stamp, Error> {
        match file {
            Location::Local(path) => folder::download(path, sink),
            Location::Ftp(url) => self.ftp.download(source, url, sink).await,
            Location::Http(url) => self.http.download(source, url, sink).await,
        }
    }
}

fn is_answer<T>(outcome: &Result<T, Error>) -> bool {
    matches!(outcome, Ok(_) | Err(Error::Denied(_) | Error::Faulty(_)))
}

fn solutions(
    folder: Location,
    mut names: Vec<String>,
    html: Option<&str>,
    week: GpsWeek,
    wanted: &Wanted,
) -> Option<Listing> {
    names.sort();
    names.dedup();
    let files: Vec<_> = names
        .into_iter()
        .filter_map(|name| {
            wanted
                .recognise(&name, week)
                .ok()
                .map(|parsed| (name, parsed))
        })
        .collect();
    let names: Vec<&str> = files.iter().map(|(name, _)| name.as_str()).collect();
    let rows = links::rows_about(html.unwrap_or_default(), &names);
    let digest = digest(&(names.concat() + &rows));
    (!files.is_empty()).then_some(Listing {
        folder,
        files,
        digest,
    })
}

fn have_same_bytes(first: &Path, second: &Path) -> io::Result<bool> {
    let open = |path: &Path| {
        File::open(path)
            .at(path)
            .map(|file| BufReader::new(file).bytes())
    };
    let (mut first, mut second) = (open(first)?, open(second)?);
    loop {
        match (first.next().transpose()?, second.next().transpose()?) {
            (None, None) => return Ok(true),
            (one, other) if one != other => return Ok(false),
            _ => {}
        }
    }
}
