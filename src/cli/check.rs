//! `epncomb check`.

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use rustix::fs::Access;

use super::ConfigFile;
use crate::alert::digest::{self, Text};
use crate::alert::{MailSettings, mail};
use crate::config::{self, Config};
use crate::daemon::references::References;
use crate::daemon::{self, now};
use crate::geodesy::GpsWeek;
use crate::source::{self, Location, Network};
use crate::store::StateDir;
use crate::system::count;

/// So many of the newest weeks are tried, and of the first.
const WEEKS_TRIED: usize = 10;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
    /// Also list a week at each source, and ask for each frame that is a URL
    #[arg(long)]
    connect: bool,
    /// Also send a test message
    #[arg(long)]
    mail: bool,
}

/// What was tried, and what came of it.
type Trial = (String, anyhow::Result<String>);

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let config = Config::load(&args.config.path)?;
    let references = References::read(&config, &StateDir::inspect(&config.state_dir)?);
    let mut faults = references.local_faults();
    if args.mail && config.mail.is_none() {
        faults.push("--mail needs a [mail] table".into());
    }
    if !faults.is_empty() {
        return Err(config::Error { path: config.path, faults }.into());
    }
    let mut out = io::stdout();
    writeln!(out, "{}: the settings are valid.", config.path.display())?;
    notes(&config).iter().try_for_each(|note| writeln!(out, "note: {note}"))?;

    let mut trials = Vec::new();
    let runtime = daemon::runtime()?;
    if args.connect {
        trials.extend(runtime.block_on(connect(&config, &references)));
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
    Ok(super::exit_code(trials.iter().all(|(_, outcome)| outcome.is_ok())))
}

/// What may be a mistake, but need not be: the daemon may run as another user, or later.
fn notes(config: &Config) -> Vec<String> {
    let is_writable = |dir: &Path| {
        let existing = dir.ancestors().find(|dir| dir.exists());
        existing
            .is_some_and(|dir| dir.is_dir() && rustix::fs::access(dir, Access::WRITE_OK).is_ok())
    };
    let closed =
        [&config.state_dir, &config.publish.dir].into_iter().filter(|dir| !is_writable(dir));
    let absent =
        config.sources.iter().filter_map(source::Settings::root).filter(|root| !root.is_dir());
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

async fn connect(config: &Config, references: &References) -> Vec<Trial> {
    let mut network = Network::default();
    let mut trials = Vec::new();
    for source in &config.sources {
        trials.push((source.url.clone(), find_a_week(&mut network, source, config).await));
    }
    for url in references.iter().flat_map(|reference| reference.urls()) {
        let outcome = find_file(&mut network, &url).await;
        trials.push((url, outcome));
    }
    network.close().await;
    trials
}

async fn find_a_week(
    network: &mut Network,
    source: &source::Settings,
    config: &Config,
) -> anyhow::Result<String> {
    let weeks = || config.weeks_until(now().week().max(config.first_week));
    let tried: Vec<GpsWeek> =
        weeks().rev().take(WEEKS_TRIED).chain(weeks().take(WEEKS_TRIED)).collect();
    let mut denial = String::new();
    for week in tried {
        match network.list(source, week).await {
            Ok(Some(listing)) => {
                return Ok(format!("week {week} has {}", count(listing.files.len(), "solution")));
            }
            Ok(None) => {}
            Err(source::Error::Denied(why)) => denial = format!(": {why}"),
            Err(error) => return Err(error.into()),
        }
    }
    anyhow::bail!(
        "it answers, but has no solution in the first or the newest {WEEKS_TRIED} weeks{denial}"
    )
}

async fn find_file(network: &mut Network, url: &str) -> anyhow::Result<String> {
    let location = Location::parse(url).map_err(anyhow::Error::msg)?;
    let stamp = network.stamp(&source::Settings::anonymous(url), &location, None).await?;
    match (stamp.bytes, location) {
        (Some(bytes), _) => Ok(format!("{bytes} bytes")),
        (None, Location::Ftp(_)) => {
            anyhow::bail!("the server gives no size, so the file may not exist")
        }
        (None, _) => Ok("it exists".into()),
    }
}

async fn send_test(settings: &MailSettings) -> Vec<Trial> {
    let lines = vec!["`epncomb check --mail` sent this. Alerts will come the same way.".into()];
    let letter =
        digest::letter(&Text { subject: "Test message".into(), lines }, settings, 0, now());
    let mut trials = Vec::new();
    let mut courier = mail::Courier::new(settings);
    for recipients in courier.envelopes(settings.recipients()) {
        let what = format!("mail to {}", crate::system::list(&recipients));
        let outcome = courier.send(&letter, &recipients).await;
        trials.push((what, outcome.map(|()| "accepted".into()).map_err(Into::into)));
    }
    courier.hang_up().await;
    trials
}
