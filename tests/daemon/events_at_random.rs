//! One story, whose weeks, days and rapid days come in random orders, while the daemon is killed,
//! its database is lost and the operator settles and acknowledges events, and lets held revisions through.

use std::collections::BTreeSet;
use std::fs;
use std::process::Stdio;
use std::time::Duration;

use jiff::ToSpan;
use jiff::civil::Date;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::days::RAPID;
use crate::review::{holds, problems};
use crate::rig::*;
use crate::story::*;

const NETWORK: &str = "--stations 12 --centres 3 --centres-per-station 3 --rapid-centres 3 \
                       --frame-share 0.6 --blunders 0";
/// Far apart, since neighbours that move in one week are one event.
const EVENTS: &str = "--step DE01@2371/3:0,40,0 --jump ES01@2372 --snow FI01@2372-2374";
/// Each station's first day off its place, and the first day back.
const TRUTH: [(&str, &str, Option<&str>); 3] = [
    ("DE01", "2025-06-18", None),
    ("FI01", "2025-06-22", Some("2025-07-13")),
    ("ES01", "2025-06-22", None),
];
/// The first weeks are there to make 2.5 years, so that a stack is made.
const IMPORTED: [(u16, u16); 2] = [(2240, 2243), (2350, 2370)];
const LAST: u16 = 2379;
const RUNS: usize = 14;

/// In the order in which they come. One in five is weeks later than it should be.
fn deliveries(random: &mut ChaCha8Rng) -> Vec<Delivery> {
    let mut due = Vec::new();
    for week in 2371..=LAST {
        let end = i64::from(week + 1) * 7;
        due.push((end + random.random_range(3..20), Delivery::Week(week)));
        due.push((end + random.random_range(3..20), Delivery::FinalDays(week)));
        for day in 0..7 {
            due.push((end - 6 + day, Delivery::Rapid(sunday(week) + day.days())));
        }
    }
    for (day, _) in &mut due {
        if random.random_bool(0.2) {
            *day += random.random_range(1..35);
        }
    }
    due.sort_by_key(|(day, _)| *day);
    due.into_iter().map(|(_, delivery)| delivery).collect()
}

fn kill_at_work(rig: &Rig, random: &mut ChaCha8Rng) {
    let mut daemon = rig.command("run").stderr(Stdio::null()).spawn().unwrap();
    std::thread::sleep(Duration::from_millis(random.random_range(20..400)));
    daemon.kill().unwrap();
    daemon.wait().unwrap();
}

/// Returns the fingerprints of the candidates.
fn approve_at_random(rig: &Rig, random: &mut ChaCha8Rng) -> Vec<Value> {
    let mut chosen = holds(rig);
    chosen.retain(|_| random.random_bool(0.7));
    if !chosen.is_empty() {
        let names = Vec::from_iter(chosen.iter().map(|hold| text(&hold["product"])));
        rig.run(&format!("review approve {}", names.join(" ")), 0);
    }
    chosen
        .iter()
        .map(|hold| hold["fingerprint"].clone())
        .collect()
}

fn of_station(rig: &Rig, code: &str) -> Vec<Value> {
    let mut own = events(rig);
    own.retain(|event| event["stations"][0]["code"] == code);
    own
}

/// What must hold after every run. `mailed` are all titles so far.
fn check(rig: &Rig, mailed: &[String]) {
    let is_of_story = |words: &String| TRUTH.iter().any(|(code, ..)| words.contains(code));
    assert!(mailed.iter().all(is_of_story), "{mailed:#?}");
    assert!(event_lines(rig).iter().all(is_of_story));
    for (code, _, back) in TRUTH {
        let (own, titles) = (of_station(rig, code), open_titles(rig));
        let said = |words: &str| {
            let about = mailed.iter().filter(|title| title.contains(code));
            about.filter(|title| title.contains(words)).count()
        };
        let (all_clears, alerts) = (said("All clear"), said("") - said("All clear"));
        assert!(own.len() <= 1, "{own:#?}");
        assert!(alerts <= own.len() && all_clears <= alerts, "{mailed:#?}");
        assert!(
            back.is_some() || all_clears == said("[[break]]"),
            "{mailed:#?}"
        );

        let is_open = |event: &&Value| ["suspected", "confirmed"].contains(&text(&event["state"]));
        let open = own.iter().find(is_open);
        let listed = titles.iter().find(|title| title.contains(code));
        assert_eq!(open.is_some(), listed.is_some(), "{own:#?} {titles:#?}");
        if let Some((event, title)) = open.zip(listed) {
            assert_says(title, &[text(&event["date"])]);
            assert_eq!((alerts, all_clears), (1, 0), "{mailed:#?}");
        }
        for event in &own {
            let row = format!("<tr><th>{}</th>", text(&event["date"]));
            assert_says(&page(rig, &format!("stations/{code}.html")), &[&row]);
            assert_ne!(event["state"], "withdrawn");
            let is_over = |until: &str| Some(until) >= back.and(Some("2025-07-12"));
            assert!(event["until"].as_str().is_none_or(is_over), "{event}");
        }
    }
}

/// When all has come, the records are the story's, and the stack has the same.
fn check_end(rig: &Rig) {
    for (code, start, back) in TRUTH {
        let own = of_station(rig, code);
        if back.is_some() {
            // Snow whose data came all at once after the thaw is no news.
            assert!(
                own.iter().all(|event| event["state"] == "ended"),
                "{own:#?}"
            );
            assert_eq!(stacked_jumps(rig, code), [""; 0]);
            continue;
        }
        let (date, state) = (text(&own[0]["date"]), text(&own[0]["state"]));
        let apart = date.parse::<Date>().unwrap() - start.parse::<Date>().unwrap();
        assert!(apart.get_days().abs() <= 7, "{code} {date}");
        assert!(["confirmed", "settled"].contains(&state), "{code} {state}");
        let cause = own[0]["cause"].as_str().unwrap_or("unexplained");
        assert_eq!(stacked_jumps(rig, code), [format!("{date} {cause}")]);
    }
}

fn live(seed: u64) {
    println!("seed {seed}");
    let mut rig = Rig::empty(IMPORTED[0].0, LAST);
    for (first, last) in IMPORTED {
        rig.simulate_into("mirror", &format!("{NETWORK} --weeks {first}-{last}"));
    }
    let flags = format!("{NETWORK} {EVENTS} --weeks 2371-{LAST} --rapid 2371-{LAST}");
    rig.simulate_into("story", &format!("{flags} --delivery both"));
    rig.tables = format!("[review]\nhold = ['revision']\n[daily]\n{RAPID}\n");

    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (all, mut mailed) = (deliveries(&mut random), Vec::new());
    let (mut message_ids, mut is_accepted) = (BTreeSet::new(), false);
    rig.once();
    for batch in all.chunks(all.len().div_ceil(RUNS)) {
        println!("{batch:?}");
        batch.iter().for_each(|&delivery| deliver(&rig, delivery));
        let approved = approve_at_random(&rig, &mut random);
        let problem = problems(&rig, "station-jump")
            .pop()
            .filter(|_| random.random_bool(0.3));
        let seen = problem.map(|problem| text(&problem["id"]).to_owned());
        if let Some(id) = &seen {
            rig.run(&format!("acknowledge {id}"), 0);
        }
        if random.random_bool(0.2) {
            kill_at_work(&rig, &mut random);
        }
        if random.random_bool(0.2) {
            fs::remove_dir_all(rig.path("state/db")).unwrap();
        }
        if !is_accepted && random.random_bool(0.1) {
            let (code, date, _) = TRUTH[2];
            rig.tables += &format!("[[break]]\nstation = '{code}'\ndate = {date}");
            is_accepted = true;
        }
        rig.once();
        // A message that is sent again after a kill is the same message.
        for mail in rig.take_mail() {
            if message_ids.insert(header(&mail, "Message-ID").to_owned()) {
                mailed.extend(station_titles(&mail));
            }
        }
        check(&rig, &mailed);
        assert!(
            holds(&rig)
                .iter()
                .all(|hold| !approved.contains(&hold["fingerprint"]))
        );
        let listed = problems(&rig, "station-jump");
        let mut same = listed
            .iter()
            .filter(|problem| problem["id"].as_str() == seen.as_deref());
        assert!(same.all(|problem| problem["acknowledged"] == true));
    }
    rig.run("review approve --all", 0);
    rig.once();
    assert_eq!(holds(&rig), [] as [Value; 0]);
    check_end(&rig);
}

/// `EPNCOMB_TEST_STORIES=50` tries more.
#[test]
#[ignore = "takes a quarter of a minute"]
fn in_any_order_no_event_is_mailed_twice_or_cleared_while_it_lasts_and_all_agree() {
    let stories = std::env::var("EPNCOMB_TEST_STORIES").map_or(3, |count| count.parse().unwrap());
    (0..stories).for_each(live);
}
