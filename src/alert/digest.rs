//! From the open problems to the text of at most one letter.

use std::collections::BTreeMap;

use super::advice::advice;
use super::events::News;
use super::letter::Text;
use super::{AmongMany, Kind, Problem};
use crate::geodesy::Epoch;
use crate::select::ProductId;
use crate::store::ledger::{Ledger, Told};
use crate::system::{count, one_line};

/// Of one kind. Further ones get a line each.
const MOST_IN_FULL: usize = 10;
/// These come with the lines that settle them, so more are told in full.
const SMALL_JUMPS_IN_FULL: usize = 30;
/// A longer digest begins with its contents.
const MOST_IN_SHORT_DIGEST: usize = 10;
/// For an alert that links to a product's page, where the rest is.
const MOST_DETAILS_IN_LONG_DIGEST: usize = 15;

/// Brings the ledger in line with the open problems, and words what has begun and ended.
/// `of_events` is told beside them.
/// `link` gives the address of a product's page, or of the front page.
pub fn announce(
    ledger: &mut Ledger,
    open: &[Problem],
    of_events: &News,
    link: impl Fn(Option<ProductId>) -> String,
    now: Epoch,
) -> Option<Text> {
    let open: BTreeMap<_, _> = open
        .iter()
        .map(|problem| (problem.subject.clone(), problem))
        .collect();
    let ended = ledger
        .told
        .extract_if(.., |subject, _| !open.contains_key(subject));
    let ended = Vec::from_iter(
        of_events
            .all_clears
            .iter()
            .cloned()
            .chain(ended.map(|(_, told)| told.all_clear))
            .filter(|all_clear| !all_clear.is_empty()),
    );
    let mut begun = Vec::from_iter(&of_events.begun);
    for (subject, problem) in open {
        ledger
            .told
            .entry(subject)
            .or_insert_with(|| {
                begun.push(problem);
                Told {
                    since: now,
                    week: problem.product.map(ProductId::week),
                    day: problem.product.filter(|id| !id.is_weekly()),
                    all_clear: problem.all_clear.clone(),
                    id: String::new(),
                }
            })
            .id = problem.id();
    }
    begun.sort_by_key(|problem| (problem.kind, std::cmp::Reverse(problem.product)));
    for problem in &begun {
        let detail = problem.details.first().map_or("", String::as_str);
        tracing::warn!("alert: {}. {}", one_line(&problem.title), one_line(detail));
    }
    for all_clear in &ended {
        tracing::info!("all clear: {}", one_line(all_clear));
    }

    let mut subject = match (begun.first(), ended.first()) {
        (Some(problem), _) => problem.title.clone(),
        (None, Some(all_clear)) => format!("All clear: {all_clear}"),
        (None, None) => return None,
    };
    if begun.len() + ended.len() > 1 {
        subject = format!("{subject} (and {} more)", begun.len() + ended.len() - 1);
    }
    let (mut lines, most_details) = match begun.len() {
        ..=MOST_IN_SHORT_DIGEST => (Vec::new(), usize::MAX),
        _ => (contents(&begun), MOST_DETAILS_IN_LONG_DIGEST),
    };
    for same in begun.chunk_by(|a, b| a.kind == b.kind) {
        lines.extend(section(same[0].kind, same, most_details, &link));
    }
    if !ended.is_empty() {
        lines.push("All clear:".into());
        lines.extend(ended.iter().map(|all_clear| format!("  {all_clear}.")));
        lines.push(String::new());
    }
    lines.push(link(None));
    Some(Text { subject, lines })
}

fn contents(problems: &[&Problem]) -> Vec<String> {
    let mut lines = vec![format!(
        "There are {} alerts, in this order:",
        problems.len()
    )];
    for same in problems.chunk_by(|a, b| a.kind == b.kind) {
        lines.push(format!(
            "  {} of the kind {}",
            same.len(),
            same[0].kind.name()
        ));
    }
    lines.push(String::new());
    lines
}

fn section(
    kind: Kind,
    problems: &[&Problem],
    most_details: usize,
    link: impl Fn(Option<ProductId>) -> String,
) -> Vec<String> {
    let most_in_full = match kind {
        Kind::StationJump => SMALL_JUMPS_IN_FULL,
        _ => MOST_IN_FULL,
    };
    let (mut in_full, mut in_brief) = (Vec::new(), Vec::new());
    for (place, &problem) in problems.iter().enumerate() {
        match &problem.among_many {
            AmongMany::ByTitle if place >= most_in_full => in_brief.push(&problem.title),
            AmongMany::ByLine(line) if place >= most_in_full => in_brief.push(line),
            _ => in_full.push(problem),
        }
    }
    let mut lines = Vec::new();
    for problem in in_full {
        lines.push(problem.title.clone());
        let shown = match problem.product {
            Some(_) => most_details,
            None => problem.details.len(),
        };
        let details = problem.details.iter().take(shown);
        lines.extend(details.map(|detail| format!("  {detail}")));
        if problem.details.len() > shown {
            lines.push("  The page has the rest.".into());
        }
        lines.extend(problem.product.map(|id| format!("  {}", link(Some(id)))));
        lines.push(String::new());
    }
    if !in_brief.is_empty() {
        lines.push(format!("And {}:", count(in_brief.len(), "other")));
        lines.extend(in_brief.iter().map(|line| format!("  {line}")));
        lines.push(String::new());
    }
    let is_of_day = |problem: &&Problem| problem.product.is_some_and(|id| !id.is_weekly());
    let span = if problems.iter().all(is_of_day) {
        "day"
    } else {
        "week"
    };
    lines.extend([format!("What to do: {}", advice(kind, span)), String::new()]);
    lines
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geodesy::GpsWeek;
    use crate::store::Subject;

    fn failed(week: u16) -> Problem {
        Problem {
            kind: Kind::WeekFailed,
            subject: Subject::Failed(ProductId::weekly(GpsWeek(week))),
            product: Some(ProductId::weekly(GpsWeek(week))),
            is_fault: true,
            title: format!("Week {week} failed"),
            details: vec!["why".into()],
            among_many: AmongMany::ByTitle,
            all_clear: format!("Week {week} works"),
        }
    }

    #[test]
    fn a_long_digest_begins_with_its_contents() {
        let open = Vec::from_iter((1..=11).map(failed));
        let text = announce(
            &mut Ledger::default(),
            &open,
            &News::default(),
            |_| "page".into(),
            GpsWeek(20).start(),
        );
        assert_eq!(text.unwrap().lines[1], "  11 of the kind week-failed");
    }

    #[test]
    fn only_a_long_digest_cuts_an_alert_s_details() {
        let details_told = |weeks: u16| {
            let mut open = Vec::from_iter((1..=weeks).map(failed));
            open[weeks as usize - 1].details = vec!["a station".into(); 40];
            let now = GpsWeek(20).start();
            let text = announce(
                &mut Ledger::default(),
                &open,
                &News::default(),
                |_| "page".into(),
                now,
            );
            let lines = text.unwrap().lines;
            lines.iter().filter(|line| *line == "  a station").count()
        };
        assert_eq!([10, 11].map(details_told), [40, 15]);
    }

    #[test]
    fn an_alert_with_no_page_keeps_its_details_in_a_long_digest() {
        let mut open = Vec::from_iter((1..=11).map(failed));
        open.push(Problem {
            kind: Kind::SourceDown,
            product: None,
            details: vec!["a reply".into(); 40],
            ..failed(12)
        });
        let now = GpsWeek(20).start();
        let text = announce(
            &mut Ledger::default(),
            &open,
            &News::default(),
            |_| "page".into(),
            now,
        );
        let lines = text.unwrap().lines;
        assert_eq!(lines.iter().filter(|line| *line == "  a reply").count(), 40);
        assert!(lines.iter().all(|line| !line.contains("has the rest")));
    }

    #[test]
    fn beyond_ten_of_a_kind_each_problem_is_told_in_its_own_way() {
        let mut open = Vec::from_iter((1..=13).map(failed));
        open[0].among_many = AmongMany::InFull;
        open[1].among_many = AmongMany::ByLine("its line".into());
        let now = GpsWeek(20).start();
        let text = announce(
            &mut Ledger::default(),
            &open,
            &News::default(),
            |_| "page".into(),
            now,
        );
        let text = text.unwrap().lines.join("\n");
        let end = "Week 1 failed\n  why\n  page\n\nAnd 2 others:\n  Week 3 failed\n  its line\n";
        assert!(text.contains(end), "{text}");
    }

    fn jump(week: u16) -> Problem {
        Problem {
            kind: Kind::StationJump,
            title: format!("A jump in week {week}"),
            among_many: AmongMany::ByLine(format!("small, {week}")),
            ..failed(week)
        }
    }

    fn told(open: &[Problem], begun: Vec<Problem>) -> Text {
        let news = News {
            begun,
            all_clears: Vec::new(),
        };
        announce(
            &mut Ledger::default(),
            open,
            &news,
            |_| String::new(),
            GpsWeek(200).start(),
        )
        .unwrap()
    }

    #[test]
    fn a_jump_leads_a_digest_before_a_weak_datum_or_a_dispute() {
        let open = [(Kind::WeakDatum, 2), (Kind::StationDisputed, 3)].map(|(kind, week)| Problem {
            kind,
            ..failed(week)
        });
        assert_eq!(
            told(&open, vec![jump(1)]).subject,
            "A jump in week 1 (and 2 more)"
        );
    }

    #[test]
    fn in_a_long_history_the_old_small_jumps_take_a_line_each() {
        let mut jumps = Vec::from_iter((0..100).map(jump));
        jumps[5].among_many = AmongMany::InFull;
        let lines = told(&[], jumps).lines;
        let count = |start| lines.iter().filter(|line| line.starts_with(start)).count();
        assert_eq!(["A jump in", "  small, "].map(count), [31, 69]);
    }

    #[test]
    fn a_problem_is_told_when_it_begins_and_when_it_ends() {
        let mut ledger = Ledger::default();
        let mut subject = |open: &[Problem]| {
            announce(
                &mut ledger,
                open,
                &News::default(),
                |_| "page".into(),
                GpsWeek(3).start(),
            )
            .map(|t| t.subject)
        };
        assert_eq!(
            subject(&[failed(1), failed(2)]).unwrap(),
            "Week 2 failed (and 1 more)"
        );
        assert_eq!(subject(&[failed(1), failed(2)]), None);
        assert_eq!(subject(&[failed(2)]).unwrap(), "All clear: Week 1 works");
        assert_eq!(subject(&[failed(2)]), None);
    }
}
