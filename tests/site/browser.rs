//! The site in headless Chromium, served from a sub-path by an ordinary file server.

use std::collections::BTreeSet;

use serde_json::json;
use tokio::runtime::Runtime;

use crate::mirror::{Mirror, list};
use crate::webdriver::{Browser, wait_for};

const NETWORK: &str = "--stations 24 --centres 4 --frame-share 0.6 --blunders 1 --official --plain \
    --antenna-change 24@2236 --bad-week 16@2241 --absent BKG@2242 --absent COE@2242";
/// It fits the 22 columns of a station's description.
const HOSTILE_DESCRIPTION: &str = "\"><img src=x id=evil>'";
const HOSTILE_REASON: &str = "</script><img src=x id=evil>";

/// Each kind of page, with the number of its plots.
const PAGES: [(&str, u64); 11] = [
    ("index.html", 2),
    ("weeks/index.html", 0),
    ("weeks/2241.html", 0),
    ("weeks/2242.html", 0),
    ("stations/index.html", 0),
    ("stations/DE01.html", 9),
    ("velocities.html", 0),
    ("multi-year.html", 0),
    ("centres/index.html", 0),
    ("centres/BKG.html", 12),
    ("frame.html", 10),
];

/// With a suspect week that was revised, and a last week that waits for centres.
fn published() -> Mirror {
    let mirror = Mirror::new(&format!("{NETWORK} --weeks 2230-2242"));
    mirror.publish();
    mirror.simulate(&format!("{NETWORK} --weeks 2241 --resubmit BKG@2241"));
    for (name, bytes) in mirror.files(2241) {
        let text = String::from_utf8(bytes)
            .unwrap()
            .replace("Simulated Kassel      ", HOSTILE_DESCRIPTION);
        std::fs::write(mirror.path("2241").join(name), text).unwrap();
    }
    let exclusion =
        format!("[[exclude]]\nstation = 'ES01'\nweeks = '2241'\nreason = '{HOSTILE_REASON}'\n");
    std::fs::write(
        mirror.path("epncomb.toml"),
        mirror.text("epncomb.toml") + &exclusion,
    )
    .unwrap();
    mirror.publish();
    mirror
}

pub fn serve(runtime: &Runtime, mirror: &Mirror) -> String {
    let listener = runtime
        .block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))
        .unwrap();
    let root = format!("http://{}/some/path/", listener.local_addr().unwrap());
    let files = tower_http::services::ServeDir::new(mirror.path("web"));
    runtime.spawn(
        axum::serve(
            listener,
            axum::Router::new().nest_service("/some/path", files),
        )
        .into_future(),
    );
    root
}

#[test]
#[ignore = "needs Chromium and chromedriver, which .ci/browser.sh installs"]
fn a_visitor_can_use_every_kind_of_page() {
    let (mirror, runtime) = (published(), Runtime::new().unwrap());
    let (root, browser) = (serve(&runtime, &mirror), Browser::start(&runtime));
    browser.emulate(1280, true);
    let links = open_every_page(&browser, &root);
    assert!(links.len() > 60 && links.iter().any(|link| link.contains("archive/2241/1/")));
    for link in links {
        let name = link
            .strip_prefix(&root)
            .unwrap_or_else(|| panic!("{link} leaves the site"));
        let name = name.split(['?', '#']).next().unwrap();
        assert!(mirror.path("web").join(name).is_file(), "{link} is dead");
    }
    find_a_station(&browser, &root);
    read_and_zoom_a_plot(&browser);
    zoom_and_move_a_map(&browser);
    hostile_text_is_shown_as_text(&browser, &root);
    assert_eq!(browser.console(), json!([]));

    // On a phone, and from a folder with no server.
    browser.emulate(360, true);
    open_every_page(
        &browser,
        &format!("file://{}", mirror.path("web/").display()),
    );

    browser.emulate(1280, false);
    browser.open(&format!("{root}stations/DE01.html"));
    assert_eq!(
        browser.evaluate("document.querySelectorAll('canvas').length"),
        0
    );
    let text = browser.evaluate("document.body.innerText");
    assert!(
        ["Velocity mm/y", "igs20.atx", "2241"]
            .iter()
            .all(|part| text.as_str().unwrap().contains(part))
    );
}

#[test]
#[ignore = "needs Chromium and chromedriver, which .ci/browser.sh installs"]
fn a_visitor_picks_dates_and_sees_which_stations_are_fit_to_be_references() {
    // FR01 jumps on 2024-02-04.
    let mirror = Mirror::new(
        "--stations 12 --centres 3 --frame-share 0.6 --blunders 0 --weeks 2240-2380 --jump FR01@2300",
    );
    mirror.publish();
    let runtime = Runtime::new().unwrap();
    let (root, browser) = (serve(&runtime, &mirror), Browser::start(&runtime));
    browser.emulate(360, true);
    browser.open(&format!("{root}multi-year.html"));
    let unfit_between = |from: &str, to: &str| {
        browser.evaluate(&format!(
            "(form => (form.elements.from.value = '{from}', form.elements.to.value = '{to}',
                form.dispatchEvent(new Event('input')),
                [...document.querySelectorAll('.map .unfit')].map(pin => pin.textContent.slice(0, 4))))
             (document.getElementById('dates'))"
        ))
    };

    assert_eq!(unfit_between("2023-01-01", "2024-02-03"), json!([]));
    assert_eq!(unfit_between("2023-01-01", "2024-02-04"), json!(["FR01"]));
    assert_eq!(
        browser.evaluate("document.querySelector('output').value"),
        "11 of 12 stations are fit."
    );
    assert_eq!(unfit_between("2026-06-01", "2024-02-04"), json!([]));
    assert_eq!(list(&unfit_between("2020-01-01", "2020-01-01")).len(), 12);
    let fits = "document.documentElement.scrollWidth <= document.documentElement.clientWidth";
    assert!(browser.evaluate(fits) == true && browser.console() == json!([]));
    for link in list(&browser.evaluate(
        "[...document.querySelectorAll('#downloads a')].map(a => a.getAttribute('href'))",
    )) {
        assert!(
            mirror.path("web").join(link.as_str().unwrap()).is_file(),
            "{link}"
        );
    }
}

#[test]
#[ignore = "needs Chromium and chromedriver, which .ci/browser.sh installs"]
fn a_visitor_sees_who_is_off_today_and_its_final_and_rapid_days() {
    let network =
        "--stations 16 --centres 4 --frame-share 0.7 --blunders 0 --step DE01@2301/4:0,0,40";
    let mirror = Mirror::new(&format!("{network} --weeks 2288-2299"));
    mirror.simulate(&format!(
        "{network} --weeks 2300 --delivery daily --daily --rapid 2300-2301"
    ));
    // Only the Sunday and the Monday of that week are final yet.
    for name in mirror.files(2300).keys() {
        if name.contains("EPNFIN") && !name.contains("_2024035") && !name.contains("_2024036") {
            std::fs::remove_file(mirror.path("2300").join(name)).unwrap();
        }
    }
    mirror.publish();
    let runtime = Runtime::new().unwrap();
    let (root, browser) = (serve(&runtime, &mirror), Browser::start(&runtime));
    browser.emulate(360, true);
    let fits = "document.documentElement.scrollWidth <= document.documentElement.clientWidth";

    browser.open(&format!("{root}days.html"));
    assert_eq!(browser.evaluate(fits), true);
    let links = "[...document.querySelectorAll('td a')].map(a => a.getAttribute('href'))";
    let links = browser.evaluate(links);
    assert!(list(&links).len() >= 16);
    for link in list(&links) {
        assert!(
            mirror.path("web").join(link.as_str().unwrap()).is_file(),
            "{link}"
        );
    }

    browser.open(&format!("{root}index.html"));
    assert_eq!(browser.evaluate(fits), true);
    browser.click("#today tbody a");
    browser.wait_for_page("stations/DE01.html");
    browser.emulate(1280, true);
    let readout_at = |x_px| {
        browser.mouse_over("#position .u-over", &[x_px]);
        browser
            .evaluate("document.querySelector('#position .readout').innerText")
            .to_string()
    };
    let width_px = browser.evaluate("document.querySelector('#position .u-over').clientWidth");
    let readout = readout_at(width_px.as_i64().unwrap() as i32 / 2 - 2);
    assert!(
        readout.contains("2024-02-17") && readout.contains("Rapid day"),
        "{readout}"
    );
    let text = browser.evaluate("document.querySelector('#position').innerText");
    assert!(text.as_str().unwrap().contains("Final day"), "{text}");
    assert_eq!(browser.console(), json!([]));
}

/// Returns all that the pages link to or load.
fn open_every_page(browser: &Browser, root: &str) -> BTreeSet<String> {
    let mut links = BTreeSet::new();
    for (page, plots) in PAGES {
        browser.open(&format!("{root}{page}"));
        assert_eq!(browser.console(), json!([]), "{page}");
        assert_eq!(
            browser.evaluate("document.querySelectorAll('canvas').length"),
            plots,
            "{page}"
        );
        let fits = "document.documentElement.scrollWidth <= document.documentElement.clientWidth";
        wait_for(&format!("{page} to fit the screen"), || {
            (browser.evaluate(fits) == true).then_some(())
        });
        let lost = "[...document.querySelectorAll('a[href^=\"#\"]')].filter(a => !document.querySelector(a.hash))";
        assert_eq!(browser.evaluate(lost), json!([]), "{page}");
        let found = browser.evaluate(
            "[...document.querySelectorAll('[href], [src]')]
                .map(e => new URL(e.getAttribute('href') ?? e.getAttribute('src'), location).href)",
        );
        links.extend(
            list(&found)
                .iter()
                .map(|link| link.as_str().unwrap().to_owned()),
        );
    }
    links
}

fn find_a_station(browser: &Browser, root: &str) {
    let shown =
        "[...document.querySelectorAll('tbody tr:not([hidden]) a')].map(a => a.textContent)";
    browser.open(&format!("{root}stations/index.html"));
    browser.click("thead th:nth-child(6)");
    assert_eq!(
        browser.evaluate(shown)[0],
        "IS01",
        "Iceland lies farthest west"
    );
    browser.type_into("input[type=search]", "warsaw");
    assert_eq!(browser.evaluate(shown), json!(["PL01"]));
    browser.click("tbody tr:not([hidden]) a");
    browser.wait_for_page("stations/PL01.html");
}

fn read_and_zoom_a_plot(browser: &Browser) {
    let weeks_in_view = |group: &str| {
        let scale = format!("timeline.groups.get('{group}')[0].scales.x");
        browser
            .evaluate(&format!("{scale}.max - {scale}.min"))
            .as_f64()
            .unwrap()
    };
    browser.click("#view label:has([value=nothing])");
    browser.mouse_over("#position .u-over", &[20]);
    let readout = browser.evaluate("document.querySelector('#position .readout').innerText");
    let north_mm = browser.evaluate(
        "[...document.querySelectorAll('section:last-child tbody tr')]
            .find(row => row.cells[0].innerText == '2236').cells[2].innerText",
    );
    let north_mm: f64 = north_mm.as_str().unwrap().parse().unwrap();
    let readout = readout.as_str().unwrap();
    assert!(
        readout.starts_with("Week 2236, 2022-11-16") && readout.contains("Antenna: "),
        "{readout}"
    );
    assert!(
        readout.contains(&format!("Ours {north_mm:.1} ±")),
        "{readout} for {north_mm}"
    );

    assert_eq!(weeks_in_view("position"), 12.0);
    browser.mouse_over("#position .u-over", &[-200, 0, 200]);
    assert!((4.0..5.0).contains(&weeks_in_view("position")));
    assert_eq!(weeks_in_view("residuals"), weeks_in_view("position"));
    browser.click("#position .ranges button:last-child");
    assert_eq!(weeks_in_view("position"), 12.0);
    browser.mouse_over("#position .u-over", &[20, 20]);
    browser.wait_for_page("weeks/2236.html");
}

fn zoom_and_move_a_map(browser: &Browser) {
    let view = |side: &str| {
        browser
            .evaluate(&format!(
                "document.querySelector('.map svg').viewBox.baseVal.{side}"
            ))
            .as_f64()
            .unwrap()
    };
    browser.click(".zoom button");
    assert_eq!((view("x"), view("width")), (200.0, 400.0));
    browser.mouse_over(".map svg", &[-240, -190, -140]);
    assert!(view("x") < 150.0);
}

fn hostile_text_is_shown_as_text(browser: &Browser, root: &str) {
    for (page, text) in [
        ("stations/DE01.html", HOSTILE_DESCRIPTION),
        ("stations/index.html", HOSTILE_DESCRIPTION),
        ("weeks/2241.html", HOSTILE_REASON),
    ] {
        browser.open(&format!("{root}{page}"));
        assert!(
            browser
                .evaluate("document.body.innerText")
                .as_str()
                .unwrap()
                .contains(text),
            "{page}"
        );
        assert_eq!(
            browser.evaluate("document.getElementById('evil')"),
            json!(null),
            "{page}"
        );
    }
}
