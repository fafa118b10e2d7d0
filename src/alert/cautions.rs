//! What the checks of a combination found, as problems for the operators.

use std::collections::BTreeMap;

use super::{Kind, Problem};
use crate::combine;
use crate::combine::diagnostics::{Check, StationReport, StationSolution, WarningKind};
use crate::geodesy::{NeuMm, Xyz};
use crate::product::Summary;
use crate::select::ProductId;
use crate::store::records::Caution;
use crate::store::{Subject, Topic};
use crate::system::list;

/// A weak datum or a dispute is news if none of this many products before had it. One that hovers
/// about its limit is then not told again and again.
pub const PRODUCTS_REMEMBERED: usize = 8;
/// In large offsets. Two noisy centres may be one such offset apart by chance.
const WIDE_DISPUTE: f64 = 1.5;
/// A split station is right or wrong by the whole gap, so its variance is half the gap's square.
const SIGMAS_ACROSS_A_SPLIT: f64 = std::f64::consts::SQRT_2;

pub fn of_summary(summary: &Summary) -> Vec<Caution> {
    let (mut cautions, mut explained) = (Vec::new(), Vec::new());
    for warning in &summary.diagnostics.warnings {
        let (topic, subject) = match warning.kind {
            WarningKind::FileDistrusted => (Topic::FileDistrusted, list(warning.centre)),
            WarningKind::Unconfirmed => (Topic::Unconfirmed, String::new()),
            WarningKind::WeakDatum if warning.note_kind == "moved-reference" => {
                (Topic::WeakDatum, list(&warning.stations))
            }
            WarningKind::WeakDatum => (Topic::WeakDatum, warning.note_kind.clone()),
            WarningKind::StationWithheld => (Topic::StationDisputed, list(&warning.stations)),
            WarningKind::MixedProcessing => (Topic::MixedProcessing, String::new()),
            WarningKind::Equipment => {
                explained.extend(&warning.stations);
                continue;
            }
        };
        let text = format!("{}.", warning.text);
        cautions.push(Caution {
            topic,
            subject,
            suspect: warning.suspect,
            text,
        });
    }
    let stations = summary.diagnostics.stations.iter();
    let unexplained = stations.filter(|station| !explained.contains(&&station.station));
    cautions.extend(unexplained.filter_map(|station| dispute(station, summary)));
    cautions
}

/// `three-step` disputes some stations of every week by a few millimetres, and its errors cover
/// those. A dispute is worth a mail if its sides are farther apart than noise can bring them.
fn dispute(station: &StationReport, summary: &Summary) -> Option<Caution> {
    if station.check != Check::Disputed || !is_wide(station, &summary.settings) {
        return None;
    }

    let mut text = String::new();
    for solution in &station.solutions {
        text += &format!(
            "{} lies {} from the published position. ",
            solution.centre, solution.residual_mm
        );
    }
    text += &match station.likely_culprit {
        Some(centre) => format!("By the frame, {centre} is the likelier culprit."),
        None => "The frame does not say which is wrong.".into(),
    };
    Some(Caution {
        topic: Topic::StationDisputed,
        subject: station.station.clone(),
        suspect: false,
        text,
    })
}

fn is_wide(station: &StationReport, settings: &combine::Settings) -> bool {
    let is_large = |gap_m: Xyz| {
        NeuMm::from_local_m(&(gap_m / WIDE_DISPUTE))
            .exceeds(settings.large_horizontal_mm, settings.large_vertical_mm)
    };
    let (rejected, kept): (Vec<_>, Vec<_>) = station.solutions.iter().partition(|one| one.rejected);
    for one in &kept {
        let gap_m = |other: &&StationSolution| {
            one.residual_mm.to_local_m() - other.residual_mm.to_local_m()
        };
        if kept.iter().map(gap_m).any(is_large) {
            return true;
        }
    }
    // Where as many rejected centres agree on another position, the error is widened to reach it.
    rejected.len() >= kept.len() && is_large(SIGMAS_ACROSS_A_SPLIT * station.sigma_mm.to_local_m())
}

/// `earlier` are the cautions of the products just before. `is_told` says whether a problem has
/// been announced; it then stays open for as long as the product has it.
pub fn problems(
    id: ProductId,
    cautions: &[Caution],
    earlier: &[&Caution],
    is_told: impl Fn(&Subject) -> bool,
) -> Vec<Problem> {
    let mut grouped: BTreeMap<(Topic, &str), Vec<&Caution>> = BTreeMap::new();
    // The week tells of its frame and its stations. A day adds only what makes it suspect.
    let is_left_to_the_week =
        |caution: &&Caution| !id.is_weekly() && !caution.suspect && caution.topic.can_last();
    for caution in cautions
        .iter()
        .filter(|caution| !is_left_to_the_week(caution))
    {
        grouped
            .entry((caution.topic, &caution.subject))
            .or_default()
            .push(caution);
    }

    let mut problems = Vec::new();
    for ((topic, subject), cautions) in grouped {
        let Some(problem) = problem(id, topic, subject, &cautions) else {
            continue;
        };
        let is_suspect = cautions.iter().any(|caution| caution.suspect);
        let had_it = |other: &&Caution| {
            (other.topic, other.subject.as_str()) == (topic, subject)
                && (other.suspect || !is_suspect)
        };
        // Each week brings a new file, but the frame and the stations stay. Days are all made
        // in one way, and so fail in one way.
        let can_last = topic.can_last() || !id.is_weekly();
        if !(can_last && earlier.iter().any(had_it)) || is_told(&problem.subject) {
            problems.push(problem);
        }
    }
    problems
}

fn problem(id: ProductId, topic: Topic, subject: &str, cautions: &[&Caution]) -> Option<Problem> {
    let (kind, trouble, relief) = match topic {
        Topic::FileDistrusted => (
            Kind::FileDistrusted,
            format!("{subject}'s solution is distrusted: it failed a check"),
            format!("{subject}'s solution is no longer distrusted, or no longer used"),
        ),
        Topic::Unconfirmed => (
            Kind::Unconfirmed,
            "the combination failed a check, and may be wrong".into(),
            "the revised combination passes its checks".into(),
        ),
        Topic::WeakDatum => (
            Kind::WeakDatum,
            "the fit to the frame is weak".into(),
            "a revision has ended a weakness of the fit to the frame".into(),
        ),
        Topic::StationDisputed => (
            Kind::StationDisputed,
            format!("{subject} is disputed: its centres disagree"),
            format!("{subject} is no longer disputed"),
        ),
        Topic::MixedProcessing => (
            Kind::MixedProcessing,
            "reprocessed files are mixed with operational ones".into(),
            "reprocessed and operational files are no longer mixed".into(),
        ),
        // No caution has it.
        Topic::Equipment => return None,
    };
    let problem = Problem::new(
        kind,
        Subject::Caution(topic, id, subject.into()),
        format!("{}: {trouble}", id.title()),
        "",
        format!("{}: {relief}", id.title()),
    );
    let problem = match topic {
        Topic::FileDistrusted => problem.by(subject.parse().ok()),
        // A kind of note is in lower case.
        _ if subject.contains(char::is_lowercase) => problem,
        _ => problem.at(subject.split_terminator(", ")),
    };
    Some(Problem {
        details: Vec::from_iter(cautions.iter().map(|caution| caution.text.clone())),
        ..problem.about(id)
    })
}
