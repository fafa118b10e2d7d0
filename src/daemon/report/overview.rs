//! What the site is told of the service and of each week's state.

use super::Situation;
use super::status::{DaysStatus, OpenProblem, Status, WeekStatus};
use crate::alert::{Problem, sort_gravest_first};
use crate::select::ProductId;
use crate::site::overview::{Alert, Notice, Overview, WeekOverview};

/// After the last week with files, so many that have none get a column.
const EMPTY_WEEKS_SHOWN: usize = 8;
/// For a problem that no page tells of.
const STATUS_PAGE: &str = "status.json";

pub fn of(situation: &Situation, status: &Status, problems: &[Problem]) -> Overview {
    let has_files = |week: &WeekStatus| !week.is_blank();
    let first = status.weeks.iter().position(has_files);
    let weeks = match first.zip(status.weeks.iter().rposition(has_files)) {
        Some((first, last)) => {
            &status.weeks[first..status.weeks.len().min(last + 1 + EMPTY_WEEKS_SHOWN)]
        }
        None => &[],
    };
    let notices = |is_fault: bool| {
        let all = status.problems.iter();
        let unseen = all.filter(|one| one.fault == is_fault && !one.acknowledged);
        Vec::from_iter(unseen.map(notice))
    };
    let mut faults = notices(true);
    faults.extend(
        status
            .lack_of_sources()
            .map(|text| Notice { text, page: None }),
    );
    let is_known_fault = |one: &&OpenProblem| one.fault && one.acknowledged;
    Overview {
        agency: status.agency,
        about: situation.setup.settings.processing.about.clone(),
        updated: status.updated,
        stale_after: status.stale_after,
        faults,
        acknowledged_faults: status.problems.iter().filter(is_known_fault).count(),
        warnings: notices(false),
        alerts: alerts(situation, problems),
        weeks: Vec::from_iter(weeks.iter().map(|week| of_week(situation, week, status))),
        daily: status.daily.as_ref().map(DaysStatus::overview),
        rapid: status.rapid.as_ref().map(DaysStatus::overview),
    }
}

fn alerts(situation: &Situation, problems: &[Problem]) -> Vec<Alert> {
    let mut problems = Vec::from_iter(problems);
    sort_gravest_first(&mut problems, situation.first_recent_week());
    let alert = |problem: &Problem| Alert {
        id: problem.id(),
        is_acknowledged: situation.setup.decisions.note(&problem.id()).is_some(),
        title: Notice {
            text: problem.title.clone(),
            page: problem.page(),
        },
        details: problem.public_details().to_vec(),
        advice: problem.advice(),
    };
    problems.into_iter().map(alert).collect()
}

fn notice(problem: &OpenProblem) -> Notice {
    Notice {
        text: problem.title.clone(),
        page: problem.page.clone().or(Some(STATUS_PAGE.into())),
    }
}

fn of_week(situation: &Situation, week: &WeekStatus, status: &Status) -> WeekOverview {
    let record = situation.products.get(&ProductId::weekly(week.week));
    let published = record.and_then(|record| record.published.as_ref());
    let refused = week.refused.iter();
    WeekOverview {
        week: week.week,
        state: week.state,
        reason: week.reason.clone(),
        is_held: week.held,
        is_pinned: week.pinned,
        is_past_deadline: situation.setup.settings.deadline(week.week) <= status.updated,
        delivered: week.delivered.clone(),
        partial: record.map_or(Vec::new(), |record| record.incomplete.clone()),
        missing: week.missing.clone(),
        refused: Vec::from_iter(
            refused.map(|one| (one.centre, format!("{}: {}", one.file, one.reason))),
        ),
        alarm: published.map_or(Vec::new(), |one| one.outliers.evidence.clone()),
        large_offset_limit: week.large_offsets.map(|count| count.limit),
        rejected_limit: week.rejected.map(|count| count.limit),
    }
}
