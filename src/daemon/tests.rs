//! What needs a clock or a combination of the test's own. tests/daemon has the rest.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use super::*;
use crate::geodesy::{DAY_S, GpsWeek};
use crate::product::Processing;
use crate::simulate::{Options, Simulation};
use crate::system::{Period, disk};

const FIRST: GpsWeek = GpsWeek(2000);
const HOUR_S: i64 = 3600;

struct Bench {
    daemon: Daemon,
    simulation: Simulation,
    elapsed_s: Arc<AtomicI64>,
    _runtime: tokio::runtime::Runtime,
    dir: tempfile::TempDir,
}

fn settings(dir: &Path) -> Settings {
    let path = |name: &str| dir.join(name).display().to_string();
    let frame = format!(
        "name = 'ITRF2020'\ncoordinates = '{}'",
        path("mirror/frame.ssc")
    );
    let mail = format!(
        "from = 'a@example.org'\nto = ['b@example.org']\ntransport = 'file'\ndir = '{}'",
        path("mail")
    );
    let mut source: crate::source::Settings = toml::from_str("url = 'mirror'").unwrap();
    source.resolve(dir);
    Settings {
        breaks: Vec::new(),
        review: Default::default(),
        pins: Vec::new(),
        path: dir.join("settings"),
        processing: Processing {
            frames: vec![toml::from_str(&frame).unwrap()],
            ..Processing::default()
        },
        state_dir: dir.join("state"),
        first_week: FIRST,
        last_week: None,
        memory_mb: 2048,
        sources: vec![source],
        schedule: Default::default(),
        publish: settings::Publish {
            dir: dir.join("web"),
            ..Default::default()
        },
        retention: Default::default(),
        multi_year: Default::default(),
        daily: None,
        rapid: None,
        alerts: toml::from_str("min-free-mb = 0").unwrap(),
        mail: Some(toml::from_str(&mail).unwrap()),
        health: None,
    }
}

fn without_settling(settings: &mut Settings) {
    settings.schedule.settle = Period::minutes(0);
}

impl Bench {
    /// Its clock starts two weeks after the end of the first week.
    fn new(adjust: impl FnOnce(&mut Settings)) -> Self {
        let dir = tempfile::tempdir().unwrap();
        let options = Options {
            stations: 8,
            centres: 4,
            frame_share: 1.0,
            blunders: 0,
            ..Options::default()
        };
        let simulation = Simulation::new(options).unwrap();
        simulation
            .frame()
            .write_into(&dir.path().join("mirror"))
            .unwrap();
        let mut all = settings(dir.path());
        adjust(&mut all);
        let (runtime, elapsed_s) = (runtime().unwrap(), Arc::new(AtomicI64::new(0)));
        let mut daemon = Daemon::open(all, Control::new(&runtime)).unwrap();
        let elapsed = Arc::clone(&elapsed_s);
        daemon.setup.clock = Box::new(move || {
            FIRST
                .end()
                .plus_seconds(14 * DAY_S + elapsed.load(Ordering::Relaxed))
        });
        Self {
            daemon,
            simulation,
            elapsed_s,
            _runtime: runtime,
            dir,
        }
    }

    fn path(&self, relative: &str) -> PathBuf {
        self.dir.path().join(relative)
    }

    fn deliver(&self, week: u16) {
        self.simulation
            .write_week(&self.path("mirror"), GpsWeek(FIRST.0 + week))
            .unwrap();
    }

    fn poll_after(&mut self, seconds: i64) -> Status {
        self.elapsed_s.fetch_add(seconds, Ordering::Relaxed);
        self.daemon.poll(Scope::Due);
        std::iter::repeat_with(|| self.daemon.work().unwrap())
            .find(|status| status.backlog == 0)
            .unwrap()
    }

    /// The subjects of the mail since the last call.
    fn take_mail(&self) -> Vec<String> {
        let subject = |name: String| {
            let text = fs::read_to_string(self.path("mail").join(name)).unwrap();
            text.lines()
                .find_map(|line| line.strip_prefix("Subject: [epncomb] "))
                .unwrap()
                .to_owned()
        };
        let subjects = disk::names_in(&self.path("mail"))
            .unwrap()
            .into_iter()
            .map(subject)
            .collect();
        disk::remove_tree(&self.path("mail")).unwrap();
        subjects
    }
}

#[test]
fn a_panic_in_one_week_stops_no_other_and_is_retried_ever_more_slowly() {
    let mut bench = Bench::new(without_settling);
    bench.daemon.setup.combine = |job| {
        if matches!(job.order, crate::product::Order::Exactly(id) if id.week() == GpsWeek(2001)) {
            panic!("a bug")
        } else {
            job.run()
        }
    };
    for week in 0..3 {
        bench.deliver(week);
    }
    let status = bench.poll_after(0);
    assert_eq!(
        status
            .weeks
            .iter()
            .map(|week| week.revision)
            .collect::<Vec<_>>(),
        [Some(1), None, Some(1)]
    );
    assert!(status.weeks[1].reason.as_ref().unwrap().contains("a bug"));
    assert_eq!(bench.daemon.next_work(), None);

    // In sixteen hours of polls it is tried again after 1, 3, 7 and 15 hours.
    for _ in 0..32 {
        drop(bench.poll_after(HOUR_S / 2));
    }
    assert_eq!(bench.daemon.setup.monitor.failures.get(), 5);
    assert_eq!(bench.take_mail(), ["Week 2001 failed"]);
}

#[test]
fn an_upload_in_progress_is_not_reported_but_a_file_that_stays_bad_is() {
    let mut bench = Bench::new(|_| ());
    bench.deliver(0);
    let file = bench.simulation.files(FIRST).remove(0);
    let path = bench.path("mirror/2000").join(&file.name);
    for tenths in 1..4 {
        fs::write(&path, &file.bytes[..file.bytes.len() * tenths / 10]).unwrap();
        assert_eq!(bench.poll_after(9 * 60).weeks[0].revision, None);
    }
    assert_eq!(bench.take_mail(), [""; 0]);
    assert_eq!(bench.poll_after(10 * 60).weeks[0].revision, Some(1));
    assert_eq!(
        bench.take_mail(),
        [format!("Week 2000: {} was refused", file.name)]
    );
}

#[test]
fn a_file_that_stays_away_for_a_day_is_withdrawn() {
    let mut bench = Bench::new(without_settling);
    bench.deliver(0);
    bench.poll_after(0);
    fs::remove_file(
        bench
            .path("mirror/2000")
            .join(&bench.simulation.files(FIRST)[0].name),
    )
    .unwrap();
    let mut after = |hours| bench.poll_after(hours * HOUR_S).weeks.swap_remove(0);
    assert_eq!([after(1).revision, after(23).revision], [Some(1); 2]);
    let week = after(1);
    assert_eq!((week.revision, week.delivered.len()), (Some(2), 3));

    after(1);
    let name = bench.simulation.files(FIRST).remove(0).name;
    assert_eq!(
        bench.take_mail(),
        [format!("Week 2000: {name} was withdrawn")]
    );
    bench.deliver(0);
    assert_eq!(bench.poll_after(HOUR_S).weeks[0].revision, Some(3));
    assert!(
        bench
            .take_mail()
            .concat()
            .starts_with("All clear: Week 2000: the withdrawn")
    );
}

#[test]
fn a_source_is_reported_after_six_hours_and_an_empty_week_at_its_deadline() {
    let mut bench = Bench::new(|_| ());
    fs::rename(bench.path("mirror"), bench.path("away")).unwrap();
    let mut mail_after = |hours| {
        bench.poll_after(hours * HOUR_S);
        bench.take_mail().concat()
    };
    // The frame lay in the mirror too; the copy in memory stays in use.
    assert_eq!(mail_after(0), "Cannot read the frame ITRF2020");
    assert_eq!(mail_after(5), "");
    assert!(mail_after(1).starts_with("Source"));
    assert_eq!(mail_after(21 * 24 - 7), "");
    assert_eq!(mail_after(1), "Week 2000 is overdue");
}

#[test]
fn what_was_stored_under_a_clock_a_year_ahead_is_not_believed() {
    const YEAR_S: i64 = 365 * DAY_S;
    let mut bench = Bench::new(|settings| {
        settings.last_week = Some(GpsWeek(2001));
        settings.mail.as_mut().unwrap().weekly_summary = true;
    });
    bench.deliver(0);
    bench.poll_after(0);
    bench.poll_after(HOUR_S);
    bench.deliver(1);
    assert_eq!(bench.poll_after(YEAR_S).weeks[1].revision, None);
    bench.take_mail();

    let status = bench.poll_after(HOUR_S - YEAR_S);
    assert!(status.healthy && status.weeks[1].revision == Some(1));
    bench.poll_after(HOUR_S);
    assert_eq!(bench.take_mail(), ["The machine's clock has gone back"]);
    assert!(bench.poll_after(7 * DAY_S).problems.is_empty());
    assert_eq!(bench.take_mail(), ["Weekly summary: healthy"]);
}

#[test]
fn a_centre_that_is_five_weeks_behind_stays_expected() {
    let mut bench = Bench::new(without_settling);
    for week in 0..13 {
        bench.deliver(week);
    }
    for week in 2008..2013 {
        let name = bench.simulation.files(GpsWeek(week)).remove(0).name;
        fs::remove_file(bench.path(&format!("mirror/{week}/{name}"))).unwrap();
    }
    let newest = bench.poll_after((12 * 7 - 2) * DAY_S).weeks.swap_remove(12);
    assert_eq!(
        (status::state_name(newest.state), newest.missing.len()),
        ("provisional", 1)
    );
}

fn resident_kb() -> u64 {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:"))
        .unwrap();
    line.trim_end_matches("kB").trim().parse().unwrap()
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "takes a quarter of a minute"]
fn five_years_leave_memory_descriptors_and_mail_flat() {
    // Memory and descriptors belong to the process, so the test needs one to itself.
    const ALONE: &str = "EPNCOMB_TEST_ALONE";
    if std::env::var_os(ALONE).is_none() {
        let mut alone = Command::new(std::env::current_exe().unwrap());
        let output = alone
            .args(["five_years_leave_memory", "--ignored", "--nocapture"])
            .env(ALONE, "1")
            .output()
            .unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(
            output.status.success() && text.contains("1 passed"),
            "{text}"
        );
        return println!("{text}");
    }
    let mut bench = Bench::new(|settings| {
        without_settling(settings);
        settings.mail.as_mut().unwrap().weekly_summary = true;
    });
    let mut years = Vec::new();
    for year in 0..5 {
        for week in 52 * year..52 * (year + 1) {
            bench.deliver(week);
            let status = bench.poll_after(7 * DAY_S);
            assert!(status.healthy && status.newest_published().unwrap().week.0 == FIRST.0 + week);
        }
        // A stack that is under way has files open.
        while bench.daemon.stacker.wait() {
            bench.daemon.work().unwrap();
        }
        let mail = bench.take_mail();
        let summaries = mail
            .iter()
            .filter(|subject| *subject == "Weekly summary: healthy")
            .count();
        assert_eq!(
            (summaries, mail.len()),
            if year == 0 { (51, 51) } else { (52, 52) },
            "{mail:?}"
        );
        years.push((
            resident_kb(),
            fs::read_dir("/proc/self/fd").unwrap().count(),
        ));
    }
    println!("kB and descriptors after each year: {years:?}");
    assert!(
        years
            .iter()
            .all(|(_, descriptors)| *descriptors == years[0].1),
        "{years:?}"
    );
    // The third year brings the first stack, whose threads take their memory once.
    let growth_kb = |from: usize, to: usize| years[to].0.saturating_sub(years[from].0);
    assert!(growth_kb(0, 1) + growth_kb(2, 4) < 3 * 1500, "{years:?}");
}

#[test]
fn what_a_further_centre_may_mend_waits_in_the_summary_until_the_week_is_final() {
    let mut bench = Bench::new(|settings| {
        without_settling(settings);
        settings.mail.as_mut().unwrap().weekly_summary = true;
        settings.schedule.expected_centres = Some(vec!["WUT".parse().unwrap()]);
        let barred = ["DE01", "ES01", "SE01", "GR01"].map(|code| code.parse().unwrap());
        settings.processing.frames[0].not_reference = barred.into();
    });
    bench.deliver(0);
    let mut mail_after = |days: i64| {
        bench.poll_after(days * DAY_S);
        let names = disk::names_in(&bench.path("mail")).unwrap().into_iter();
        let all = String::from_iter(
            names.map(|name| fs::read_to_string(bench.path("mail").join(name)).unwrap()),
        );
        (
            bench.take_mail().len(),
            all.matches("the fit to the frame is weak").count(),
        )
    };
    assert_eq!([0, 7, 7].map(&mut mail_after), [(0, 0), (1, 1), (1, 0)]);
    // The digest, and the summary's reminder.
    assert_eq!(mail_after(7), (2, 2));
}
