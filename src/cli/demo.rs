//! `epncomb demo`: the real daemon on a simulated mirror, while a script plays the centres.

use std::fs;
use std::io::{self, Write};
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, bail};
use rayon::prelude::*;
use tokio::net::TcpListener;
use tower_http::services::ServeDir;

use super::Usage;
use crate::config;
use crate::daemon::status::{DaysStatus, Status, WeekStatus, state_name};
use crate::daemon::{self, Control, MultiYearState, Scope, service};
use crate::geodesy::{CentreCode, DAY_S, Epoch, GpsWeek, Span};
use crate::product::SUMMARY;
use crate::product::multi_year::{FOLDER, Summary};
use crate::review::Item;
use crate::select::ProductId;
use crate::simulate::{At, Delivery, FRAME_FILE, Options, Simulation};
use crate::store::StateDir;
use crate::system::{count, disk};

/// Enough for a multi-year solution.
const WEEKS: u16 = 135;
const JUMPING_STATION: &str = "FR01";
const WEEKS_SINCE_THE_JUMP: u16 = 60;
/// Final solutions come two or three weeks after their data.
const LATENCY_WEEKS: u16 = 2;
const STATIONS: usize = 36;
const USUAL_BLUNDERS: usize = 3;
const BLUNDERS_IN_THE_BAD_WEEK: usize = 20;
const LATE_CENTRE: &str = "GOP";
const RESUBMITTING_CENTRE: &str = "BKG";
/// Only the last weeks have daily files, and rapid ones.
const WEEKS_WITH_DAYS: u16 = 3;
/// Of the week after the last whole one.
const FINAL_DAYS: u8 = 3;
const STEPPING_STATION: &str = "DE01";
const STEP_UP_MM: f64 = 35.0;
const OPERATOR_ADDRESS: &str = "operator@example.org";
const LIST_ADDRESS: &str = "announcements@example.org";
const CENTRE_ADDRESS: &str = "centre@example.org";
const MAIL_LINES_SHOWN: usize = 14;
/// The first line of the settings, by which a later demo knows that the folder is its to clear.
const MARK: &str = "# Written by `epncomb demo`. All the data are simulated.";

#[derive(clap::Args)]
pub struct Args {
    /// Keep the mirror, the state and the site here, not in a temporary folder
    #[arg(long)]
    dir: Option<PathBuf>,
    /// Exit after the story, and do not go on serving the site
    #[arg(long)]
    once: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let runtime = daemon::runtime()?;
    let control = Control::new(&runtime);
    control.obey_signals()?;
    let temporary = tempfile::Builder::new().prefix("epncomb-demo-").tempdir()?;
    let dir = std::path::absolute(args.dir.as_deref().unwrap_or(temporary.path()))?;
    clear(&dir)?;
    let url = runtime
        .block_on(serve(dir.join("web")))
        .context("cannot serve the site")?;
    let bad_week = GpsWeek(daemon::now().week().0 - LATENCY_WEEKS);
    let story = Story {
        dir,
        url,
        bad_week,
        yesterday: day_before(daemon::now()),
        control: control.clone(),
    };
    let config = story.prepare()?;
    std::thread::scope(|scope| {
        let daemon = scope.spawn(|| {
            let outcome = service::run(config, super::run::reread, &control, Scope::Start);
            control.stop();
            outcome
        });
        let told = story.tell(args.once);
        let interrupted = control.is_stopping();
        if args.once || told.is_err() {
            control.stop();
        }
        daemon
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        if interrupted { Ok(()) } else { told }
    })?;
    Ok(ExitCode::SUCCESS)
}

/// Makes room for a new story, but only where an earlier demo or nothing is.
fn clear(dir: &Path) -> anyhow::Result<()> {
    const OURS: [&str; 4] = ["mirror", "state", "web", "mail"];
    let settings = dir.join("epncomb.toml");
    let was_demo = fs::read_to_string(&settings).is_ok_and(|text| text.starts_with(MARK));
    if !was_demo && (settings.exists() || OURS.iter().any(|name| dir.join(name).exists())) {
        bail!(Usage(format!(
            "{} holds files that the demo would overwrite; choose another --dir",
            dir.display()
        )));
    }
    if StateDir::inspect(&dir.join("state"))?.is_in_use() {
        bail!("another demo is running in {}", dir.display());
    }
    OURS.iter()
        .try_for_each(|name| disk::remove_tree(&dir.join(name)))?;
    Ok(disk::create_public_dir(dir)?)
}

async fn serve(web: PathBuf) -> io::Result<String> {
    let socket = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let url = format!("http://{}/", socket.local_addr()?);
    tokio::spawn(
        axum::serve(
            socket,
            axum::Router::new().fallback_service(ServeDir::new(web)),
        )
        .into_future(),
    );
    Ok(url)
}

struct Story {
    dir: PathBuf,
    url: String,
    /// The last to arrive. The centre is late for the week before it.
    bad_week: GpsWeek,
    /// The last rapid day to arrive. A station moves on the day before it.
    yesterday: Span,
    control: Control,
}

impl Story {
    fn weeks_before(&self, weeks: u16) -> GpsWeek {
        GpsWeek(self.bad_week.0 - weeks)
    }

    fn step(&self) -> String {
        let day = day_before(self.yesterday.middle()).start();
        format!(
            "{STEPPING_STATION}@{}/{}:0,0,{STEP_UP_MM}",
            day.week(),
            day.day_of_week()
        )
    }

    fn simulation(&self, change: impl FnOnce(&mut Options)) -> anyhow::Result<Simulation> {
        let mut options = Options {
            stations: STATIONS,
            blunders: USUAL_BLUNDERS,
            official: true,
            // Blunders are then outvoted, and no dispute gets in the way of the story.
            centres_per_station: 5.0,
            jump: vec![At {
                what: JUMPING_STATION.parse().map_err(anyhow::Error::msg)?,
                week: self.weeks_before(WEEKS_SINCE_THE_JUMP),
            }],
            step: vec![self.step().parse().map_err(anyhow::Error::msg)?],
            rapid_centres: 6,
            // The rapid days of a noisier centre would raise an alarm of their own.
            relative_noise: vec![1.0, 0.7, 1.2],
            ..Options::default()
        };
        change(&mut options);
        Ok(Simulation::new(options)?)
    }

    fn prepare(&self) -> anyhow::Result<daemon::Settings> {
        let (first, url, path) = (
            self.weeks_before(WEEKS),
            &self.url,
            self.dir.join("epncomb.toml"),
        );
        let settings = format!(
            "{MARK}\nstate-dir = \"state\"\nfirst-week = {}\n\n\
             [[source]]\nurl = \"mirror/{{week}}\"\n\n\
             [[frame]]\nname = \"ITRF2020 (simulated)\"\ncoordinates = \"mirror/{FRAME_FILE}\"\n\n\
             [daily]\n\n[rapid]\n\n\
             [review]\nhold = [\"network\", \"suspect\"]\n\n\
             [schedule]\nsettle = \"0s\"\n\n\
             [publish]\ndir = \"web\"\nurl = \"{url}\"\n\n\
             [alerts]\nmin-free-mb = 0\n\n\
             [mail]\nfrom = \"epncomb@example.org\"\nto = [\"{OPERATOR_ADDRESS}\"]\n\
             announce = [\"{LIST_ADDRESS}\"]\ntransport = \"file\"\ndir = \"mail\"\n\n\
             [[centre]]\ncode = \"{RESUBMITTING_CENTRE}\"\nmail = [\"{CENTRE_ADDRESS}\"]\n",
            first.0
        );
        disk::replace(&path, settings.as_bytes())?;
        say(&format!(
            "Simulating {WEEKS} weeks of solutions in {}",
            self.mirror().display()
        ))?;
        let late = At {
            what: code(LATE_CENTRE)?,
            week: self.weeks_before(1),
        };
        let simulation = self.simulation(|options| options.absent.push(late))?;
        simulation.frame().write_into(&self.mirror())?;
        let with_days = self.simulation(|options| {
            options.absent.push(late);
            options.delivery = Delivery::Both;
        })?;
        let first_with_days = self.weeks_before(WEEKS_WITH_DAYS);
        let weeks = (first.0..self.bad_week.0).into_par_iter().map(GpsWeek);
        weeks.try_for_each(|week| match week < first_with_days {
            true => simulation.write_week(&self.mirror(), week),
            false => with_days.write_week(&self.mirror(), week),
        })?;
        let mut day = day_before(self.yesterday.middle());
        while day.week() >= first_with_days {
            self.deliver_rapid(&simulation, day, &self.mirror())?;
            day = day_before(day.middle());
        }
        Ok(config::load(&path)?)
    }

    fn tell(&self, once: bool) -> anyhow::Result<()> {
        let (late, resubmitted) = (self.weeks_before(1), self.weeks_before(3));
        say("The daemon is watching that folder, and combining what it finds.")?;
        self.show(late, 1)?;
        say(&format!("The site is at {}", self.url))?;

        say(&format!("\n{LATE_CENTRE} delivers week {late} late."))?;
        self.deliver(&self.simulation(|_| {})?, late, LATE_CENTRE)?;
        self.show(late, 2)?;

        say(&format!(
            "\n{RESUBMITTING_CENTRE} resubmits week {resubmitted}."
        ))?;
        let again = At {
            what: code(RESUBMITTING_CENTRE)?,
            week: resubmitted,
        };
        self.deliver(
            &self.simulation(|options| options.resubmit.push(again))?,
            resubmitted,
            RESUBMITTING_CENTRE,
        )?;
        self.show(resubmitted, 2)?;

        let bad = At {
            what: BLUNDERS_IN_THE_BAD_WEEK,
            week: self.bad_week,
        };
        say(&format!(
            "\nWeek {} arrives with {} blunders, where {USUAL_BLUNDERS} are usual.",
            bad.week, bad.what,
        ))?;
        let simulation = self.simulation(|options| options.bad_week.push(bad))?;
        self.arrive(bad.week, |aside| simulation.write_week(aside, bad.week))?;
        self.approve_when_held(bad.week)?;
        self.show(bad.week, 1)?;
        self.show_multi_year()?;
        self.name_outside_mail()?;
        self.tell_of_days()?;
        if !once {
            say(&format!(
                "\nThe site stays at {} until you press Ctrl-C.",
                self.url
            ))?;
        }
        Ok(())
    }

    fn approve_when_held(&self, week: GpsWeek) -> anyhow::Result<()> {
        let is_held = |found: &WeekStatus| found.week == week && found.held;
        self.wait_for(|status| status.weeks.into_iter().find(is_held))?;
        say("  It is suspect, and these settings hold such a week: nobody sees it yet.")?;
        self.show_mail(&format!("Week {week}: outlier"))?;
        say(&format!(
            "\nThe operator looks at `epncomb review`, and runs `epncomb review approve {week}`."
        ))?;
        let state = StateDir::inspect(&self.dir.join("state"))?;
        let hold = state.holds().read(Item::Product(ProductId::weekly(week)))?;
        Ok(state
            .decisions()
            .approve(&hold.context("the week is no longer held")?)?)
    }

    fn tell_of_days(&self) -> anyhow::Result<()> {
        let (week, yesterday) = (GpsWeek(self.bad_week.0 + 1), self.yesterday);
        say(&format!(
            "\nThe first final days of week {week} arrive, and so do yesterday's rapid files.\n\
             {STEPPING_STATION} has stood {STEP_UP_MM} mm too high for two days now."
        ))?;
        let simulation = self.simulation(|options| options.delivery = Delivery::Daily)?;
        let first_days = |aside: &Path| {
            let files = simulation.files(week);
            let of_centres = files
                .chunks_exact(7)
                .flat_map(|days| &days[..FINAL_DAYS.into()]);
            of_centres
                .into_iter()
                .try_for_each(|file| file.write_into(&aside.join(week.to_string())))
        };
        self.arrive(week, first_days)?;
        self.arrive(yesterday.week(), |aside| {
            self.deliver_rapid(&simulation, yesterday, aside)
        })?;

        self.wait_for(|status| {
            let is_newest = |days: Option<DaysStatus>, day| {
                days?
                    .newest_published()
                    .filter(|newest| newest.span() == day)
                    .map(drop)
            };
            is_newest(status.daily, Span::Day(week, FINAL_DAYS - 1))
                .and(is_newest(status.rapid, yesterday))
        })?;
        self.show_mail(&format!(
            "Station {STEPPING_STATION} has left its trajectory"
        ))?;
        Ok(say(&format!(
            "\nIts series goes on to yesterday: {}stations/{STEPPING_STATION}.html",
            self.url
        ))?)
    }

    /// Has `write` fill a week's folder aside, and moves the files in at one go. With no settling
    /// time, a half-written product would be published.
    fn arrive(&self, week: GpsWeek, write: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
        let aside = self.dir.join("mirror/.arriving");
        write(&aside)?;
        let [from, to] = [&aside, &self.mirror()].map(|dir| dir.join(week.to_string()));
        fs::create_dir_all(&to)?;
        for name in disk::names_in(&from)? {
            fs::rename(from.join(&name), to.join(&name))?;
        }
        disk::remove_tree(&aside)
    }

    fn deliver_rapid(&self, simulation: &Simulation, day: Span, mirror: &Path) -> io::Result<()> {
        simulation.write_rapid_day(mirror, day.week(), day.start().day_of_week())
    }

    fn mirror(&self) -> PathBuf {
        self.dir.join("mirror")
    }

    fn deliver(&self, simulation: &Simulation, week: GpsWeek, centre: &str) -> io::Result<()> {
        let files = simulation.files(week);
        let mut own = files.iter().filter(|file| file.name.starts_with(centre));
        own.try_for_each(|file| file.write_into(&self.mirror().join(week.to_string())))
    }

    /// Waits until the daemon has worked through its weeks and `find` finds something in its status.
    fn wait_for<T>(&self, find: impl Fn(Status) -> Option<T>) -> anyhow::Result<T> {
        while !self.control.is_stopping() {
            std::thread::sleep(Duration::from_millis(30));
            let status = Status::read(&self.dir.join("web/status.json"))?;
            let Some(status) = status.filter(|status| status.backlog == 0) else {
                continue;
            };
            if let Some(fault) = status.problems.iter().find(|problem| problem.fault) {
                bail!(
                    "{}: {}",
                    fault.title,
                    fault.detail.as_deref().unwrap_or_default()
                );
            }
            if let Some(found) = find(status) {
                return Ok(found);
            }
        }
        bail!("the daemon stopped")
    }

    /// Says how the week stands once it has this revision.
    fn show(&self, week: GpsWeek, revision: u32) -> anyhow::Result<()> {
        let is_it = |found: &WeekStatus| found.week == week && found.revision >= Some(revision);
        let found = self.wait_for(|status| status.weeks.into_iter().find(is_it))?;
        Ok(say(&describe(&found))?)
    }

    fn show_multi_year(&self) -> anyhow::Result<()> {
        self.wait_for(|status| {
            status
                .multi_year
                .filter(|stack| stack.state == MultiYearState::Current)
        })?;
        let summary = Summary::read(
            &self
                .dir
                .join("web")
                .join(FOLDER)
                .join("latest")
                .join(SUMMARY),
        )?;
        let found = &summary.diagnostics;
        say(&format!(
            "\nThe multi-year solution has followed, with weeks {} to {} and {}: {}multi-year.html",
            found.first_week,
            found.last_week,
            count(found.stations.len(), "station"),
            self.url
        ))?;
        for station in &found.stations {
            for jump in &station.jumps {
                say(&format!(
                    "  It found that {} jumped on {}, by {}.",
                    station.station, jump.date, jump.offset_mm
                ))?;
            }
        }
        Ok(())
    }

    /// The first mail to this address that has this phrase, with its path.
    fn find_mail(&self, to: &str, phrase: &str) -> anyhow::Result<(PathBuf, String)> {
        let folder = self.dir.join("mail");
        for name in disk::names_in(&folder)?
            .iter()
            .filter(|name| name.ends_with(".eml"))
        {
            let mail = fs::read_to_string(folder.join(name))?;
            if mail.contains(&format!("To: {to}")) && mail.contains(phrase) {
                return Ok((folder.join(name), mail));
            }
        }
        bail!(
            "no mail to {to} that says {phrase:?} reached {}",
            folder.display()
        )
    }

    fn name_outside_mail(&self) -> anyhow::Result<()> {
        let week = self.bad_week;
        let (announcement, _) = self.find_mail(LIST_ADDRESS, &format!("GPS week {week}"))?;
        let (feedback, _) = self.find_mail(CENTRE_ADDRESS, &format!("GPS week {week}"))?;
        Ok(say(&format!(
            "\nThe mailing list gets the announcement of week {week}: {}\n\
             The centre {RESUBMITTING_CENTRE} gets a mail about its own solution: {}",
            announcement.display(),
            feedback.display()
        ))?)
    }

    fn show_mail(&self, heading: &str) -> anyhow::Result<()> {
        let (path, mail) = self.find_mail(OPERATOR_ADDRESS, heading)?;
        say(&format!(
            "\nThe operator gets this mail, which is in {}:\n",
            path.display()
        ))?;
        let (headers, body) = mail.split_once("\r\n\r\n").unwrap_or(("", &mail));
        let headers = headers
            .lines()
            .filter(|line| line.starts_with("To:") || line.starts_with("Subject:"));
        let (head, tail) = (
            body.lines().take(MAIL_LINES_SHOWN),
            body.lines().skip(MAIL_LINES_SHOWN),
        );
        let tail = tail.skip_while(|line| !line.contains(&self.url));
        let mut lines = headers.chain([""]).chain(head).chain(["  ..."]).chain(tail);
        Ok(lines.try_for_each(|line| say(format!("  | {line}").trim_end()))?)
    }
}

fn day_before(epoch: Epoch) -> Span {
    let then = epoch.plus_seconds(-DAY_S);
    Span::Day(then.week(), then.day_of_week())
}

fn describe(week: &WeekStatus) -> String {
    format!(
        "  Week {} is {}{}: revision {}, from {}{}.",
        week.week,
        state_name(week.state),
        if week.suspect { " but suspect" } else { "" },
        week.revision.unwrap_or_default(),
        count(week.delivered.len(), "centre"),
        week.reason
            .as_ref()
            .map(|reason| format!("; {reason}"))
            .unwrap_or_default()
    )
}

fn code(centre: &str) -> anyhow::Result<CentreCode> {
    centre.parse().map_err(anyhow::Error::msg)
}

fn say(line: &str) -> io::Result<()> {
    daemon::TERMINAL.suspend(|| writeln!(io::stdout(), "{line}"))
}
