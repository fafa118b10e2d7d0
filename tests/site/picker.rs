//! The choice of reference stations and their coordinates, and the maps and tables on a phone.

use serde_json::{Value, json};
use tokio::runtime::Runtime;

use crate::browser::serve;
use crate::mirror::{Mirror, Record, list, number};
use crate::webdriver::Browser;

/// Takes the place of the browser's download, and gives the file's text.
const DOWNLOAD: &str = "new Promise(done => {
    HTMLAnchorElement.prototype.click = () => {};
    URL.createObjectURL = (file) => (file.text().then(done), '');
    document.querySelector('[name=download]').click();
})";

fn shown(browser: &Browser, cell: &str) -> Vec<Value> {
    let cells = format!(
        "[...document.querySelectorAll('#classes tbody tr:not([hidden]) {cell}')].map(cell => cell.textContent)"
    );
    list(&browser.evaluate(&cells)).to_vec()
}

#[test]
#[ignore = "needs Chromium and chromedriver, which .ci/browser.sh installs"]
fn a_visitor_on_a_phone_finds_the_nearest_references_and_gets_the_coordinates_of_position() {
    // FR01 jumps on 2024-02-04.
    let mirror = Mirror::new(
        "--stations 12 --centres 3 --frame-share 0.6 --blunders 0 --weeks 2240-2380 --jump FR01@2300",
    );
    mirror.publish();
    let runtime = Runtime::new().unwrap();
    let (root, browser) = (serve(&runtime, &mirror), Browser::start(&runtime));
    browser.emulate(390, true);
    browser.open(&format!("{root}multi-year.html"));
    let set_dates = |from: &str, to: &str| {
        browser.evaluate(&format!(
            "(form => (form.elements.from.value = '{from}', form.elements.to.value = '{to}', form.oninput()))(document.getElementById('dates'))"
        ))
    };

    browser.type_into("[name=place]", "fr01");
    assert_eq!(shown(&browser, "th")[0], "FR01");
    set_dates("2024-02-01", "2024-02-09");
    let km = Vec::from_iter(
        shown(&browser, ".distance")
            .iter()
            .map(|text| text.as_str().unwrap().parse::<u32>().unwrap()),
    );
    assert!(km[..11].is_sorted() && km[0] > 0 && km[11] == 0, "{km:?}");
    browser.evaluate("document.querySelector('[name=place]').value = ''");
    browser.type_into("[name=place]", "51,3 N; 9,5 E");
    assert_eq!(shown(&browser, "th")[0], "DE01");

    for (frame, dates) in [
        ("ETRF2000", ["2023-03-01", "2023-03-09"]),
        ("ITRF93", ["2024-03-01", "2026-01-01"]),
    ] {
        browser.evaluate(&format!(
            "document.querySelector('[name=frame]').value = '{frame}'"
        ));
        set_dates(dates[0], dates[1]);
        std::fs::write(
            mirror.path("site.csv"),
            browser.evaluate(DOWNLOAD).as_str().unwrap(),
        )
        .unwrap();
        let downloaded = mirror.table("site.csv");
        assert_eq!(downloaded.len(), 24);
        for date in dates {
            mirror.run(&format!("position --frame web/multi-year/latest --date {date} --to {frame} --out command.csv"));
            for expected in mirror.table("command.csv") {
                let is_it = |row: &&Record| {
                    [
                        "station",
                        "date",
                        "frame",
                        "epoch",
                        "solution_number",
                        "domes",
                    ]
                    .iter()
                    .all(|&key| expected[key] == row[key])
                };
                let row = downloaded.iter().find(is_it).unwrap();
                for (column, limit) in [
                    ("x_m", 1e-5),
                    ("y_m", 1e-5),
                    ("z_m", 1e-5),
                    ("sigma_up_mm", 0.01),
                ] {
                    assert!(
                        (number(row, column) - number(&expected, column)).abs() < limit,
                        "{row:?} {expected:?}"
                    );
                }
            }
        }
    }

    browser.type_into("input[type=search]", "b");
    assert_eq!(shown(&browser, "th").len(), 12);
    browser.evaluate("document.querySelector('input[type=search]').value = ''");
    browser.type_into("input[type=search]", "class A");
    assert!(shown(&browser, "th").is_empty());

    let first_column = "(table => (table.parentNode.scrollLeft = 200, [table.parentNode.scrollLeft > 0,
        table.querySelector('tbody th').getBoundingClientRect().left - table.parentNode.getBoundingClientRect().left]))
        (document.getElementById('velocities'))";
    browser.open(&format!("{root}velocities.html"));
    assert_eq!(browser.evaluate(first_column), json!([true, 0]));
    let labels = "[...document.querySelector('.map svg').querySelectorAll('a text')].filter(label => label.style.display != 'none').length";
    assert!(browser.evaluate(labels).as_u64() > Some(6));
    browser.mouse_over(".map [data-label=DE01] circle", &[0, 30]);
    browser.tap(".map [data-label=FR01] circle");
    let caption =
        browser.evaluate("location.pathname + ' ' + document.querySelector('.chosen').textContent");
    assert!(
        caption
            .as_str()
            .unwrap()
            .contains("velocities.html FR01: north +"),
        "{caption}"
    );
    assert_eq!(browser.console(), json!([]));
}
