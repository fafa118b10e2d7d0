//! In a browser: the pages say what is so, also when the daemon has stopped or the visitor goes back.

use serde_json::json;
use tokio::runtime::Runtime;

use crate::browser::serve;
use crate::mirror::{Mirror, list};
use crate::webdriver::{Browser, wait_for};

const NETWORK: &str = "--stations 16 --centres 4 --frame-share 0.7 --blunders 0";

fn text_of(browser: &Browser, selector: &str) -> String {
    let text = browser.evaluate(&format!("document.querySelector('{selector}').innerText"));
    text.as_str().unwrap().to_owned()
}

fn shown_rows(browser: &Browser, table: &str) -> serde_json::Value {
    browser.evaluate(&format!(
        "[...document.querySelectorAll('{table} tbody tr:not([hidden]) th')].map(cell => cell.innerText)"
    ))
}

fn go_back(browser: &Browser, page: &str) {
    browser.evaluate("history.back()");
    browser.wait_for_page(page);
}

#[test]
#[ignore = "needs Chromium and chromedriver, which .ci/browser.sh installs"]
fn health_deliveries_weeks_and_centres_are_shown_as_they_are() {
    let mirror = Mirror::new(&format!(
        "{NETWORK} --weeks 2290-2296 --bad-week 10@2295 --absent COE@2293"
    ));
    mirror.simulate(&format!("{NETWORK} --weeks 2297 --delivery daily"));
    for name in mirror
        .files(2297)
        .keys()
        .filter(|name| name.starts_with("BKG"))
        .skip(3)
    {
        std::fs::remove_file(mirror.path("2297").join(name)).unwrap();
    }
    let of_gop = mirror
        .files(2294)
        .into_keys()
        .find(|name| name.starts_with("GOP"));
    std::fs::write(mirror.path("2294").join(of_gop.unwrap()), "no solution").unwrap();
    let settings = mirror
        .text("epncomb.toml")
        .replace("last-week = 2297", "last-week = 2298");
    std::fs::write(mirror.path("epncomb.toml"), settings).unwrap();
    mirror.publish();
    let runtime = Runtime::new().unwrap();
    let (root, browser) = (serve(&runtime, &mirror), Browser::start(&runtime));

    browser.emulate(1280, false);
    browser.open(&format!("{root}index.html"));
    let health = text_of(&browser, "#health");
    assert!(
        health.contains("The last cycle ended at") && !health.contains("Healthy"),
        "{health}"
    );

    browser.emulate(1280, true);
    browser.open(&format!("{root}index.html"));
    assert!(text_of(&browser, "#health.good").starts_with("Healthy."));
    assert!(text_of(&browser, "#warnings a[href=\"weeks/2295.html\"]").contains("2295"));
    let cells = browser
        .evaluate("[...document.querySelectorAll('.grid td[title]')].map(cell => cell.title)");
    for cell in [
        "COE, 2293: late",
        "GOP, 2294: left out",
        "BKG, 2297: partial",
        "BEK, 2298: late",
    ] {
        assert!(list(&cells).contains(&json!(cell)), "{cell}: {cells}");
    }
    browser.evaluate("(then => Date.now = () => then)(Date.now() + 3600e3) && 0");
    wait_for("the page to notice the time", || {
        text_of(&browser, "#health")
            .starts_with("No sign of life")
            .then_some(())
    });

    browser.open(&format!("{root}weeks/index.html"));
    browser.type_into("input[type=search]", "final suspect 2024-01-04");
    assert_eq!(shown_rows(&browser, "#weeks"), json!(["2295"]));
    browser.click("tbody tr:not([hidden]) a");
    browser.wait_for_page("weeks/2295.html");
    assert!(text_of(&browser, "#alarm").contains("the limit is"));
    go_back(&browser, "weeks/index.html");
    wait_for("the search again", || {
        (shown_rows(&browser, "#weeks") == json!(["2295"])).then_some(())
    });
    browser.type_into("input[type=search]", " nonsense");
    assert_eq!(
        browser.evaluate("document.querySelector('.nothing-found').hidden"),
        false
    );

    browser.open(&format!("{root}centres/GOP.html"));
    let page = text_of(&browser, "main");
    assert!(
        page.contains("Left out: GOP0") && page.contains("Missing: no file"),
        "{page}"
    );
    let residuals = mirror.table("web/centres/GOP.csv");
    let rejected = residuals
        .iter()
        .find(|row| row["rejected"] == "true")
        .unwrap();
    let link = format!(
        "#rejections a[href=\"../stations/{}.html\"]",
        rejected["station"]
    );
    assert_eq!(text_of(&browser, &link), rejected["station"]);
    assert_eq!(browser.console(), json!([]));
}

#[test]
#[ignore = "needs Chromium and chromedriver, which .ci/browser.sh installs"]
fn no_station_is_fit_across_or_after_a_break() {
    let mirror =
        Mirror::new("--stations 12 --centres 3 --frame-share 0.6 --blunders 0 --weeks 2240-2380");
    // One on a Friday, and one that no week has yet.
    let breaks = "[[break]]\nstation = 'FR01'\ndate = 2024-02-09\n[[break]]\nstation = 'DE01'\ndate = 2025-09-10\n";
    std::fs::write(
        mirror.path("epncomb.toml"),
        mirror.text("epncomb.toml") + breaks,
    )
    .unwrap();
    mirror.publish();
    let runtime = Runtime::new().unwrap();
    let (root, browser) = (serve(&runtime, &mirror), Browser::start(&runtime));
    browser.open(&format!("{root}multi-year.html"));
    browser.type_into("input[type=search]", "fit");
    let unfit_between = |from: &str, to: &str| {
        browser.evaluate(&format!(
            "(form => (form.elements.from.value = '{from}', form.elements.to.value = '{to}',
                form.dispatchEvent(new Event('input'))))(document.getElementById('dates'))"
        ));
        browser.evaluate("[...document.querySelectorAll('#classes tr[hidden] th')].map(cell => cell.textContent)")
    };
    assert_eq!(unfit_between("2024-02-05", "2024-02-08"), json!([]));
    assert_eq!(unfit_between("2024-02-05", "2024-02-10"), json!(["FR01"]));
    assert_eq!(unfit_between("2025-09-01", "2025-09-09"), json!([]));
    assert_eq!(unfit_between("2025-09-11", "2025-09-12"), json!(["DE01"]));

    browser.click("#classes tr:not([hidden]) a");
    browser.wait_for_page("stations/ES01.html");
    go_back(&browser, "multi-year.html");
    wait_for("the verdicts again", || {
        (text_of(&browser, "output") == "11 of 12 stations are fit.").then_some(())
    });
}
