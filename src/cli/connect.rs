//! `epncomb check --connect`: tries the sources and the other addresses of the settings.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::daemon::{self, References, now};
use crate::geodesy::{GpsWeek, Span};
use crate::product::{self, InputFile};
use crate::select::{FileKind, FileName, Unwanted, Wanted};
use crate::source::{self, Client, Download, Found, Listing, Location, Pacing};
use crate::store::StateDir;
use crate::system::{count, one_line};

/// So many of the newest weeks are tried, and of the first.
const WEEKS_TRIED: usize = 10;
/// One centre's bad file says nothing about the source.
const FILES_TRIED: usize = 3;
/// Of the files that are passed over for one reason. Names that may be solutions come first.
const NAMES_SHOWN: usize = 200;

/// What was tried, and what came of it.
pub struct Trial {
    pub what: String,
    pub outcome: anyhow::Result<String>,
    pub details: Vec<String>,
}

impl Trial {
    pub fn new(what: String, outcome: anyhow::Result<String>) -> Self {
        Self {
            what,
            outcome,
            details: Vec::new(),
        }
    }
}

pub async fn connect(
    config: &daemon::Settings,
    references: &References,
    state: &StateDir,
    week: Option<GpsWeek>,
) -> io::Result<Vec<Trial>> {
    let scratch = tempfile::tempdir()?;
    let client = Client::new(Pacing::read_from(state.pacing()), Arc::new(|| ()));
    let mut probe = Probe {
        client,
        config,
        weeks: week.map_or_else(|| weeks_to_try(config), |week| vec![week]),
        target: scratch.path().join("download"),
    };
    let mut trials = Vec::new();
    for source in &config.sources {
        trials.push(probe.try_source(source).await);
    }
    for url in references.iter().flat_map(|reference| reference.urls()) {
        let outcome = probe.try_file(&url).await;
        trials.push(Trial::new(url, outcome));
    }
    if let Some(template) = &config.processing.exclusion_list {
        let outcome = probe.try_exclusion_lists(template, scratch.path()).await;
        trials.push(Trial::new(template.clone(), outcome));
    }
    probe.client.close().await;
    Ok(trials)
}

fn weeks_to_try(config: &daemon::Settings) -> Vec<GpsWeek> {
    let weeks = || config.weeks_until(now().week().max(config.first_week));
    let mut tried: Vec<GpsWeek> = weeks().rev().take(WEEKS_TRIED).collect();
    tried.extend(weeks().take(WEEKS_TRIED.min(weeks().count() - tried.len())));
    tried
}

/// Each name under what becomes of it.
fn sort_out(names: &[String], week: GpsWeek, wanted: &Wanted) -> Vec<String> {
    let mut matched: BTreeMap<&str, Vec<&String>> = BTreeMap::new();
    let mut passed_over: BTreeMap<Unwanted, Vec<&String>> = BTreeMap::new();
    for name in names {
        match wanted.recognise(name, week) {
            Ok(parsed) => matched.entry(use_of(parsed)).or_default().push(name),
            Err(why) => passed_over.entry(why).or_default().push(name),
        }
    }

    let mut lines = Vec::new();
    for (role, names) in matched {
        lines.push(format!(
            "week {week}, {} matched as {role}:",
            count(names.len(), "file")
        ));
        lines.extend(names.iter().map(|name| format!("  {name}")));
    }
    for (why, mut names) in passed_over {
        lines.push(format!(
            "week {week}, {} passed over ({why}):",
            count(names.len(), "file")
        ));
        names.sort_by_key(|name| !name.to_ascii_lowercase().contains("snx"));
        let shown = names.iter().take(NAMES_SHOWN);
        lines.extend(shown.map(|name| format!("  {}", one_line(name))));
        if names.len() > NAMES_SHOWN {
            lines.push(format!("  and {} more", names.len() - NAMES_SHOWN));
        }
    }
    lines
}

fn use_of(name: FileName) -> &'static str {
    match (name.kind, name.day) {
        (FileKind::Final, None) => "weekly",
        (FileKind::Final, Some(_)) => "daily",
        (FileKind::Rapid, _) => "rapid",
        (FileKind::Official, None) => "official, shown but never combined",
        (FileKind::Official, Some(_)) => "official days, not used",
    }
}

struct Probe<'a> {
    client: Client,
    config: &'a daemon::Settings,
    /// In the order in which they are tried.
    weeks: Vec<GpsWeek>,
    /// Where each download goes.
    target: PathBuf,
}

impl Probe<'_> {
    async fn try_source(&mut self, source: &source::Settings) -> Trial {
        let (shown, outcome) = match self.find_a_week(source).await {
            Ok(Some((week, listing))) => (vec![week], self.read_any(source, week, &listing).await),
            Ok(None) => {
                let tried = match self.weeks[..] {
                    [week] => format!("week {week}"),
                    _ => format!("the first or the newest {WEEKS_TRIED} weeks"),
                };
                let error = anyhow::anyhow!("it answers, but has no solution in {tried}");
                (self.weeks.clone(), Err(error))
            }
            Err(error) => (Vec::new(), Err(error)),
        };
        let mut trial = Trial::new(source.url.clone(), outcome);
        for week in shown {
            let names = self.client.names(source, week).await.unwrap_or_default();
            trial.details = sort_out(&names, week, &self.config.wanted());
            if !names.is_empty() {
                break;
            }
        }
        trial
    }

    async fn read_any(
        &mut self,
        source: &source::Settings,
        week: GpsWeek,
        listing: &Listing,
    ) -> anyhow::Result<String> {
        let found = format!("week {week} has {}", count(listing.files.len(), "solution"));
        let mut files = Vec::from_iter(&listing.files);
        files.sort_by_key(|(_, parsed)| (parsed.kind == FileKind::Official, parsed.day.is_some()));
        let mut failure = String::new();
        for (name, _) in files.into_iter().take(FILES_TRIED) {
            match self
                .read_solution(source, &listing.folder.join(name), week)
                .await
            {
                Ok(()) => return Ok(format!("{found}, and {name} was downloaded and read")),
                Err(error) => failure = format!("{name}: {error}"),
            }
        }
        anyhow::bail!("{found}, but none that was tried can be used; {failure}")
    }

    /// The newest weeks have only rapid files, so one with final files is preferred.
    async fn find_a_week(
        &mut self,
        source: &source::Settings,
    ) -> anyhow::Result<Option<(GpsWeek, Listing)>> {
        let (mut refusal, mut only_rapid) = (None, None);
        for &week in &self.weeks {
            match self.client.list(source, week, &self.config.wanted()).await {
                Ok(Found::Solutions(listing)) => {
                    if listing
                        .files
                        .iter()
                        .any(|(_, name)| name.kind == FileKind::Final)
                    {
                        return Ok(Some((week, listing)));
                    }
                    only_rapid.get_or_insert((week, listing));
                }
                Ok(Found::Nothing | Found::OtherPage) => {}
                Err(error @ (source::Error::Denied(_) | source::Error::Faulty(_))) => {
                    refusal = Some(error);
                }
                Err(error) => return Err(error.into()),
            }
        }
        match refusal.filter(|_| only_rapid.is_none()) {
            Some(error) => {
                anyhow::bail!("it answers, but has no solution in the weeks tried: {error}")
            }
            None => Ok(only_rapid),
        }
    }

    async fn try_exclusion_lists(
        &mut self,
        template: &str,
        scratch: &Path,
    ) -> anyhow::Result<String> {
        for &week in &self.weeks {
            let found = source::fetch_exclusion_list(&mut self.client, template, week, scratch);
            if let Some(list) = found.await? {
                if let Some(complaint) = list.complaint() {
                    anyhow::bail!("week {week}, {complaint}");
                }
                return Ok(format!(
                    "week {week} lists {}",
                    count(list.stations.len(), "station")
                ));
            }
        }
        anyhow::bail!(
            "none of the {} tried has a list",
            count(self.weeks.len(), "week")
        )
    }

    async fn read_solution(
        &mut self,
        source: &source::Settings,
        file: &Location,
        week: GpsWeek,
    ) -> anyhow::Result<()> {
        let download = self.download(source, file).await?;
        let processing = &self.config.processing;
        let input = InputFile::new(file.name(), self.target.clone(), &processing.names);
        match product::vet(
            &input,
            Span::Week(week),
            &processing.combination,
            &processing.limits,
        ) {
            Ok(_) => Ok(()),
            Err(refusal) => Err(download
                .shortfall
                .map_or(anyhow::anyhow!(refusal.reason), Into::into)),
        }
    }

    async fn try_file(&mut self, url: &str) -> anyhow::Result<String> {
        let location = Location::parse(url).map_err(anyhow::Error::msg)?;
        match self
            .download(&source::Settings::anonymous(url), &location)
            .await?
            .shortfall
        {
            Some(error) => Err(error.into()),
            None => Ok(format!("{} bytes", std::fs::metadata(&self.target)?.len())),
        }
    }

    async fn download(
        &mut self,
        source: &source::Settings,
        file: &Location,
    ) -> anyhow::Result<Download> {
        let max_bytes = self.config.processing.limits.max_text_bytes;
        let download = self
            .client
            .download(source, file, &self.target, max_bytes)
            .await?;
        download.ok_or_else(|| anyhow::anyhow!("it changed while it was read"))
    }
}
