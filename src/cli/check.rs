//! `epncomb check`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use rustix::fs::Access;

use super::ConfigFile;
use crate::alert::digest::{self, Text};
use crate::alert::{MailSettings, mail};
use crate::config;
use crate::daemon::{self, References, now};
use crate::geodesy::{GpsWeek, Span};
use crate::product::{self, InputFile};
use crate::source::{self, Client, Download, Found, Listing, Location, Pacing};
use crate::store::StateDir;
use crate::system::count;

/// So many of the newest weeks are tried, and of the first.
const WEEKS_TRIED: usize = 10;
/// One centre's bad file says nothing about the source.
const FILES_TRIED: usize = 3;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
    /// Also download and read a solution from each source, and download each frame that is a URL
    #[arg(long)]
    connect: bool,
    /// Also send a test message
    #[arg(long)]
    mail: bool,
}

/// What was tried, and what came of it.
type Trial = (String, anyhow::Result<String>);

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let config = config::load(&args.config.path)?;
    let state = StateDir::inspect(&config.state_dir)?;
    let references = References::read(&config, &state);
    let mut faults = references.local_faults();
    if args.mail && config.mail.is_none() {
        faults.push("--mail needs a [mail] table".into());
    }
    if !faults.is_empty() {
        return Err(config::Error {
            path: config.path,
            faults,
        }
        .into());
    }
    let mut out = io::stdout();
    writeln!(out, "{}: the settings are valid.", config.path.display())?;
    notes(&config)
        .iter()
        .try_for_each(|note| writeln!(out, "note: {note}"))?;

    let mut trials = Vec::new();
    let runtime = daemon::runtime()?;
    if args.connect {
        trials.extend(runtime.block_on(connect(&config, &references, &state))?);
    }
    if let Some(settings) = config.mail.as_ref().filter(|_| args.mail) {
        trials.extend(runtime.block_on(send_test(settings)));
    }
    runtime.shutdown_background();
    for (what, outcome) in &trials {
        match outcome {
            Ok(found) => writeln!(out, "ok      {what}: {found}")?,
            Err(error) => writeln!(out, "FAILED  {what}: {error}")?,
        }
    }
    Ok(super::exit_code(
        trials.iter().all(|(_, outcome)| outcome.is_ok()),
    ))
}

/// What may be a mistake, but need not be: the daemon may run as another user, or later.
fn notes(config: &daemon::Settings) -> Vec<String> {
    let is_writable = |dir: &Path| {
        let existing = dir.ancestors().find(|dir| dir.exists());
        existing
            .is_some_and(|dir| dir.is_dir() && rustix::fs::access(dir, Access::WRITE_OK).is_ok())
    };
    let closed = [&config.state_dir, &config.publish.dir]
        .into_iter()
        .filter(|dir| !is_writable(dir));
    let absent = config
        .sources
        .iter()
        .filter_map(source::Settings::root)
        .filter(|root| !root.is_dir());
    closed
        .map(|dir| format!("this user cannot write to {}", dir.display()))
        .chain(absent.map(|root| format!("the mirror {} does not exist", root.display())))
        .chain(
            config
                .mail
                .is_none()
                .then(|| "without [mail], alerts go only to the log and the status".into()),
        )
        .collect()
}

async fn connect(
    config: &daemon::Settings,
    references: &References,
    state: &StateDir,
) -> io::Result<Vec<Trial>> {
    let scratch = tempfile::tempdir()?;
    let client = Client::new(Pacing::read_from(state.pacing()), Arc::new(|| ()));
    let mut probe = Probe {
        client,
        config,
        target: scratch.path().join("download"),
    };
    let mut trials = Vec::new();
    for source in &config.sources {
        trials.push((source.url.clone(), probe.try_source(source).await));
    }
    for url in references.iter().flat_map(|reference| reference.urls()) {
        let outcome = probe.try_file(&url).await;
        trials.push((url, outcome));
    }
    probe.client.close().await;
    Ok(trials)
}

struct Probe<'a> {
    client: Client,
    config: &'a daemon::Settings,
    /// Where each download goes.
    target: PathBuf,
}

impl Probe<'_> {
    async fn try_source(&mut self, source: &source::Settings) -> anyhow::Result<String> {
        let (week, listing) = self.find_a_week(source).await?;
        let found = format!("week {week} has {}", count(listing.files.len(), "solution"));
        let mut files = Vec::from_iter(&listing.files);
        files.sort_by_key(|(_, parsed)| (parsed.official, parsed.day.is_some()));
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

    async fn find_a_week(
        &mut self,
        source: &source::Settings,
    ) -> anyhow::Result<(GpsWeek, Listing)> {
        let weeks = || {
            self.config
                .weeks_until(now().week().max(self.config.first_week))
        };
        let mut tried: Vec<GpsWeek> = weeks().rev().take(WEEKS_TRIED).collect();
        tried.extend(weeks().take(WEEKS_TRIED.min(weeks().count() - tried.len())));
        let mut refusal = String::new();
        for week in tried {
            match self.client.list(source, week).await {
                Ok(Found::Solutions(listing)) => return Ok((week, listing)),
                Ok(Found::Nothing | Found::OtherPage) => {}
                Err(error @ (source::Error::Denied(_) | source::Error::Faulty(_))) => {
                    refusal = format!(": {error}");
                }
                Err(error) => return Err(error.into()),
            }
        }
        anyhow::bail!(
            "it answers, but has no solution in the first or the newest {WEEKS_TRIED} weeks{refusal}"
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
        let input = InputFile {
            name: file.name(),
            path: self.target.clone(),
        };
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

async fn send_test(settings: &MailSettings) -> Vec<Trial> {
    let lines = vec!["`epncomb check --mail` sent this. Alerts will come the same way.".into()];
    let letter = digest::letter(
        &Text {
            subject: "Test message".into(),
            lines,
        },
        settings,
        0,
        now(),
    );
    let mut trials = Vec::new();
    let mut courier = mail::Courier::new(settings);
    for recipients in courier.envelopes(settings.recipients()) {
        let what = format!("mail to {}", crate::system::list(&recipients));
        let outcome = courier.send(&letter, &recipients).await;
        trials.push((
            what,
            outcome.map(|()| "accepted".into()).map_err(Into::into),
        ));
    }
    courier.hang_up().await;
    trials
}
