//! `epncomb check`.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use rustix::fs::Access;

use super::ConfigFile;
use super::connect::{Trial, connect};
use crate::alert::letter::{Letterhead, Text};
use crate::alert::{MailSettings, mail};
use crate::config;
use crate::daemon::status::Status;
use crate::daemon::{self, References, now};
use crate::geodesy::{CentreCode, GpsWeek};
use crate::product::Processing;
use crate::select::Role;
use crate::source::{self, Location};
use crate::store::StateDir;
use crate::system::{disk, list};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
    /// Also list a folder of each source, read a solution from it, and download what is a URL
    #[arg(long)]
    connect: bool,
    /// The week whose folder is listed [default: the newest with final solutions]
    #[arg(long, requires = "connect")]
    week: Option<GpsWeek>,
    /// Also send a test message to the operators
    #[arg(long)]
    mail: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let config = config::load(&args.config.path)?;
    let state = StateDir::inspect(&config.state_dir)?;
    let references = References::read(&config, &state);
    let mut faults = references.local_faults();
    faults.extend(daemon::pin_faults(&config));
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
    [notes(&config), unknown_centres(&config, &state)]
        .concat()
        .iter()
        .try_for_each(|note| writeln!(out, "note: {note}"))?;

    let mut trials = Vec::new();
    let runtime = daemon::runtime()?;
    if args.connect {
        trials.extend(runtime.block_on(connect(&config, &references, &state, args.week))?);
    }
    if let Some(settings) = config.mail.as_ref().filter(|_| args.mail) {
        trials.extend(runtime.block_on(send_test(&config.processing, settings)));
    }
    runtime.shutdown_background();
    for trial in &trials {
        match &trial.outcome {
            Ok(found) => writeln!(out, "ok      {}: {found}", trial.what)?,
            Err(error) => writeln!(out, "FAILED  {}: {error}", trial.what)?,
        }
        for detail in &trial.details {
            writeln!(out, "          {detail}")?;
        }
    }
    Ok(super::exit_code(
        trials.iter().all(|trial| trial.outcome.is_ok()),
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
    let command = config.publish.command.as_deref().unwrap_or_default();
    let has_variable =
        |argument: &String| argument.contains("$EPNCOMB_") || argument.contains("${EPNCOMB_");
    let is_script = |argument: &String| argument.starts_with('-') && argument.ends_with('c');
    let unexpanded = command.iter().any(has_variable) && !command.iter().any(is_script);
    let absent = config
        .sources
        .iter()
        .filter_map(source::Settings::root)
        .filter(|root| !root.is_dir());
    closed
        .map(|dir| format!("this user cannot write to {}", dir.display()))
        .chain(absent.map(|root| format!("the mirror {} does not exist", root.display())))
        .chain(daemon::releases_too_late_to_keep(config))
        .chain(unexpanded.then(|| {
            "publish.command has no shell, so its $EPNCOMB_ variables are passed on as they stand; use them in a script".into()
        }))
        .chain(
            config
                .mail
                .is_none()
                .then(|| "without [mail], alerts go only to the log and the status".into()),
        )
        .collect()
}

/// A centre that is new to the network is unknown too, so this is no fault.
fn unknown_centres(config: &daemon::Settings, state: &StateDir) -> Vec<String> {
    let tables = config.mail.iter().flat_map(|mail| &mail.centres);
    let named = BTreeSet::from_iter(tables.map(|centre| centre.code));
    if named.is_empty() {
        return Vec::new();
    }
    let known = known_centres(config, state);
    let note = |code: &CentreCode| match known.is_empty() {
        true => format!("[[centre]] {code} cannot be checked yet, since no solution has been seen"),
        false => format!(
            "[[centre]] {code} is an unknown centre, and gets no mail until it delivers; the known ones are {}",
            list(&known)
        ),
    };
    named.difference(&known).map(note).collect()
}

/// From the settings, the last status, and the names of the files in local mirrors.
fn known_centres(config: &daemon::Settings, state: &StateDir) -> BTreeSet<CentreCode> {
    let mut known = BTreeSet::from_iter(config.schedule.expected_centres.iter().flatten().copied());
    let status = Status::read(&state.snapshot()).unwrap_or_default();
    for week in status.iter().flat_map(|status| &status.weeks) {
        known.extend(
            week.delivered
                .iter()
                .copied()
                .chain(week.refused.iter().filter_map(|file| file.centre)),
        );
    }
    for week in config.weeks_until(now().week()) {
        for folder in config
            .sources
            .iter()
            .flat_map(|source| source.folders(week))
            .flatten()
        {
            let Location::Local(path) = folder else {
                continue;
            };
            let names = disk::names_in(&path).unwrap_or_default();
            let roles = names
                .iter()
                .filter_map(|name| Role::of(&config.processing.names.parse(name)?));
            known.extend(roles.filter_map(Role::centre));
        }
    }
    known
}

/// Only the operators get it.
async fn send_test(processing: &Processing, settings: &MailSettings) -> Vec<Trial> {
    let head = Letterhead {
        processing,
        mail: settings,
        serial: 0,
        now: now(),
    };
    let letter = head.to_operators(&Text {
        subject: "Test message".into(),
        lines: vec!["`epncomb check --mail` sent this. Alerts will come the same way.".into()],
    });
    let mut trials = Vec::new();
    let mut courier = mail::Courier::new(settings);
    for recipients in courier.envelopes(settings.recipients(None)) {
        let what = format!("mail to {}", list(&recipients));
        let outcome = courier.send(&letter, &recipients).await;
        trials.push(Trial::new(
            what,
            outcome.map(|()| "accepted".into()).map_err(Into::into),
        ));
    }
    courier.hang_up().await;
    trials
}
