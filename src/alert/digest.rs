//! From the news of one cycle to the text of at most one letter.

use std::collections::BTreeMap;

use super::letter::{Text, height};
use super::news::News;
use super::{Problem, sort_gravest_first};
use crate::geodesy::GpsWeek;
use crate::select::ProductId;
use crate::site::ALERTS_PAGE;
use crate::system::{list, one_line};

/// Alerts that fit into so many lines are all told in full. So is one alone, however long it is.
const MOST_LINES_IN_FULL: usize = 95;
/// For the alerts of a longer digest. With its headers, its end and its signature it is under 100.
const MOST_LINES: usize = 72;
/// Up to here the gravest are told in full, even if that leaves no room for the others' titles.
const LINES_FOR_THE_GRAVEST: usize = 40;
const MOST_DETAILS_IN_LONG_DIGEST: usize = 8;

/// What a digest links to.
pub struct Site<'a> {
    pub address_of: &'a dyn Fn(&str) -> String,
    pub page_of: &'a dyn Fn(ProductId) -> String,
    pub first_recent_week: GpsWeek,
}

/// It also logs each piece of news.
pub fn word(news: &News, site: &Site) -> Option<Text> {
    let (mut begun, ended) = (Vec::from_iter(&news.begun), &news.all_clears);
    sort_gravest_first(&mut begun, site.first_recent_week);
    begun.iter().for_each(|problem| log(problem));
    for all_clear in ended {
        tracing::info!("all clear: {}", one_line(&all_clear.join(". ")));
    }

    let mut subject = match (begun.first(), ended.first().map(Vec::as_slice)) {
        (Some(problem), _) => problem.title.clone(),
        (None, Some([only])) => format!("All clear: {only}"),
        (None, Some([first, ..])) => format!("All clear: {first}, and others"),
        (None, _) => return None,
    };
    if begun.len() + ended.len() > 1 {
        subject = format!("{subject} (and {} more)", begun.len() + ended.len() - 1);
    }
    let mut lines = Vec::from_iter(begun.iter().flat_map(|one| in_full(one, usize::MAX, site)));
    if begun.len() > 1 && height(&lines) > MOST_LINES_IN_FULL {
        lines = long_digest(&begun, site);
    }
    if !ended.is_empty() {
        lines.push("All clear:".into());
        lines.extend(
            ended
                .iter()
                .flatten()
                .map(|sentence| format!("  {sentence}.")),
        );
        lines.push(format!("  {}", (site.address_of)("index.html")));
    }
    lines.pop_if(|line| line.is_empty());
    Some(Text { subject, lines })
}

fn log(problem: &Problem) {
    let stations = (!problem.stations.is_empty()).then(|| problem.stations.join(" "));
    tracing::warn!(
        kind = problem.kind.name(),
        week = problem.product.map(|id| id.week().0),
        stations,
        centre = problem.centre.as_ref().map(|code| code.as_str()),
        "alert: {}. {}",
        one_line(&problem.title),
        one_line(problem.details.first().map_or("", String::as_str)),
    );
}

/// The title, the details, the links, what to do, and an empty line.
fn in_full(problem: &Problem, most_details: usize, site: &Site) -> Vec<String> {
    // Only what the page of alerts has can be left to it.
    let is_cut = problem.public_details().len() > most_details;
    let shown = if is_cut { most_details } else { usize::MAX };
    let mut body = Vec::from_iter(problem.details.iter().take(shown).cloned());
    body.extend(is_cut.then(|| "The page of alerts has the rest.".into()));

    let mut pages = Vec::from_iter(problem.station_page.clone());
    pages.extend(problem.product.map(site.page_of));
    if pages.is_empty() {
        pages.push(problem.page().unwrap_or("index.html".into()));
    }
    body.extend(pages.iter().map(|page| (site.address_of)(page)));
    body.push(format!("What to do: {}", problem.advice()));

    let mut lines = vec![problem.title.clone()];
    lines.extend(body.iter().map(|line| format!("  {line}")));
    lines.push(String::new());
    lines
}

/// The gravest in full, the next by their titles, and the rest by their number.
fn long_digest(problems: &[&Problem], site: &Site) -> Vec<String> {
    let titles = Vec::from_iter(problems.iter().map(|problem| problem.title.clone()));
    let mut lines = vec![
        format!("There are {} alerts, the gravest first.", problems.len()),
        String::new(),
    ];
    let mut told = 0;
    for problem in problems {
        let alert = in_full(problem, MOST_DETAILS_IN_LONG_DIGEST, site);
        let end = height(&lines) + height(&alert);
        if end > LINES_FOR_THE_GRAVEST && end + height(&titles[told + 1..]) > MOST_LINES {
            break;
        }
        lines.extend(alert);
        told += 1;
    }
    while told < titles.len() && height(&lines) + height(&titles[told..=told]) <= MOST_LINES {
        lines.push(titles[told].clone());
        told += 1;
    }
    lines.pop_if(|line| line.is_empty());
    lines.push(String::new());
    if told < problems.len() {
        lines.push(format!(
            "And {} more: {}.",
            problems.len() - told,
            by_kind(&problems[told..])
        ));
    }
    lines.extend([
        "What to do: this page has every alert in full, with what to do:".into(),
        format!("  {}", (site.address_of)(ALERTS_PAGE)),
        String::new(),
    ]);
    lines
}

fn by_kind(problems: &[&Problem]) -> String {
    let mut counts = BTreeMap::<_, usize>::new();
    for problem in problems {
        *counts.entry(problem.kind).or_default() += 1;
    }
    list(
        counts
            .iter()
            .map(|(kind, count)| format!("{count} {}", kind.name())),
    )
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::alert::Kind;
    use crate::store::Subject;

    pub fn failed(week: u16) -> Problem {
        let id = ProductId::weekly(GpsWeek(week));
        let (title, all_clear) = (format!("Week {week} failed"), format!("Week {week} works"));
        Problem::new(
            Kind::WeekFailed,
            Subject::Failed(id),
            title,
            "why",
            all_clear,
        )
        .about(id)
    }

    fn warning(kind: Kind, week: u16, step_mm: f64) -> Problem {
        Problem {
            kind,
            is_fault: false,
            title: format!("{kind:?} in week {week}"),
            step_mm,
            ..failed(week)
        }
    }

    /// Weeks are recent from 1000 on.
    fn told(begun: Vec<Problem>) -> Text {
        told_with(begun, Vec::new())
    }

    fn told_with(begun: Vec<Problem>, all_clears: Vec<Vec<String>>) -> Text {
        let site = Site {
            address_of: &|page| page.into(),
            page_of: &|id| id.week().to_string(),
            first_recent_week: GpsWeek(1000),
        };
        word(&News { begun, all_clears }, &site).unwrap()
    }

    #[test]
    fn each_alert_is_a_title_over_details_that_end_with_what_to_do() {
        let Text { subject, lines } = told(vec![failed(1), failed(2)]);
        assert_eq!(subject, "Week 2 failed (and 1 more)");
        let alerts = Vec::from_iter(lines.split(String::is_empty));
        assert_eq!(alerts[1][..3], ["Week 1 failed", "  why", "  0001"]);
        assert!(
            alerts.len() == 2
                && alerts
                    .iter()
                    .all(|alert| alert[alert.len() - 1].starts_with("  What to do: "))
        );
    }

    #[test]
    fn a_region_s_all_clear_has_a_line_for_each_station() {
        let sentences = Vec::from_iter((0..60).map(|number| format!("Station {number} is back")));
        let Text { subject, lines } = told_with(Vec::new(), vec![sentences]);
        assert_eq!(subject, "All clear: Station 0 is back, and others");
        assert_eq!(lines[60], "  Station 59 is back.");
    }

    #[test]
    fn only_a_long_digest_cuts_details_and_only_those_that_the_page_has() {
        let details_told = |kind: Kind, weeks: u16, details: usize| {
            let mut open = Vec::from_iter((1..=weeks).map(|week| warning(kind, week, 0.0)));
            open[usize::from(weeks) - 1].details = vec!["a line".into(); details];
            told(open)
                .lines
                .iter()
                .filter(|line| *line == "  a line")
                .count()
        };
        assert_eq!(
            [(10, 25), (20, 25), (2, 100), (1, 100)].map(|(weeks, details)| details_told(
                Kind::Outliers,
                weeks,
                details
            )),
            [25, 8, 8, 100]
        );
        assert_eq!(details_told(Kind::DeliveryFailed, 20, 25), 25);
    }

    #[test]
    fn a_long_digest_names_every_alert_while_there_is_room() {
        let lines = told(Vec::from_iter((1..=30).map(failed))).lines;
        assert_eq!(
            lines
                .iter()
                .filter(|line| line.ends_with(" failed"))
                .count(),
            30
        );
    }

    #[test]
    fn a_long_history_has_the_gravest_first_and_the_rest_on_the_page() {
        let mut all = Vec::from_iter((1..500).map(|week| warning(Kind::StationJump, week, 8.0)));
        all.extend([
            warning(Kind::Outliers, 900, 0.0),
            warning(Kind::StationDisputed, 1002, 0.0),
            warning(Kind::StationJump, 1001, 5.0),
            warning(Kind::StationJump, 600, 40.0),
            failed(700),
        ]);
        let lines = told(all).lines;
        let titles = Vec::from_iter(
            lines[2..]
                .iter()
                .filter(|line| line.starts_with(char::is_uppercase)),
        );
        assert_eq!(
            titles[..5],
            [
                "Week 700 failed",
                "StationJump in week 600",
                "StationJump in week 1001",
                "StationDisputed in week 1002",
                "Outliers in week 900"
            ]
        );
        let rest = format!("And {0} more: {0} station-jump.", 504 - (titles.len() - 2));
        assert!(height(&lines) < 80 && lines.contains(&rest), "{lines:#?}");
        assert_eq!(lines[lines.len() - 1], "  alerts.html");
    }
}
