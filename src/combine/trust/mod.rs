//! Do not take a file's word: checks of the centres against each other and against the frame.
//!
//! A sound week passes them unchanged. Otherwise one centre's input gets a [`Remedy`], and the week
//! is combined again from the start, so that nothing of the faulty input stays in it.

pub mod matrices;
pub mod opinion;
mod pairs;
mod product;
pub mod references;
pub mod solutions;
mod verdict;

use std::collections::BTreeSet;

use self::matrices::WeightRatios;
use self::opinion::SecondOpinion;
use self::product::Departure;
pub use self::verdict::{Remedy, Verdict};
use super::adjustment::Adjustment;
use super::finding::{Cause, Finding};
use super::index::{ByCentre, CentreId, StationId};
use super::network::Network;
use super::{Method, Settings, centre};
use crate::geodesy::CentreCode;

/// With fewer centres, one cannot be outvoted.
const FEWEST_TO_BLAME: usize = 3;

/// All that one combination is judged by.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub opinion: &'a SecondOpinion,
    pub adjustment: &'a Adjustment,
    pub network: &'a Network,
    pub settings: &'a Settings,
}

/// What the checks make of one combination.
pub struct Review {
    /// To be published with it, unless a remedy leads to another attempt.
    pub findings: Vec<Finding>,
    /// A centre whose fault shows in this combination alone.
    pub verdict: Option<Verdict>,
    /// Centres that are noisy enough for their effect to be measured.
    pub noisy: Vec<CentreCode>,
    /// Likewise those whose weight alone decides where the network lies.
    pub ruling: Vec<CentreCode>,
    /// Whether it meets the second opinion and the frame.
    pub is_confirmed: bool,
    /// If it is far from that, the centres that may be to blame, the likeliest first.
    pub suspects: Vec<CentreCode>,
}

/// `findings` are those from before the adjustment, and `doubted` the reference stations that seem
/// to have moved.
pub fn review(
    evidence: Evidence<'_>,
    weights: &ByCentre<WeightRatios>,
    mut findings: Vec<Finding>,
    doubted: Vec<Finding>,
) -> Review {
    let Evidence {
        opinion,
        adjustment,
        network,
        settings,
    } = evidence;
    let centres = &adjustment.centres;
    let departure = Departure::measure(evidence);
    findings.extend(network.findings.iter().cloned());
    findings.extend(
        centres
            .iter()
            .flat_map(|centre| centre.origin.findings.clone()),
    );
    findings.extend(datum_findings(doubted, evidence));
    findings.extend(departure.findings());

    // `joint` gives a noisy centre little weight, and takes no centre's word on the datum.
    let (noisy, ruling) = match settings.method {
        Method::ThreeStep => (
            solutions::noisy(opinion),
            matrices::ruling_the_datum(weights),
        ),
        Method::Joint => (Vec::new(), Vec::new()),
    };
    let can_blame = departure.is_widespread() && centres.len() >= FEWEST_TO_BLAME;
    let suspects = if can_blame {
        departure.likeliest_culprits(adjustment)
    } else {
        Vec::new()
    };
    // Taking out hidden constraints leaves a datum weight that is rough, but better than an ordinary one.
    let is_as_delivered = |centre: &CentreId| {
        let mut findings = centres[*centre].origin.findings.iter();
        !findings.any(|finding| matches!(finding.cause, Cause::HiddenConstraints { .. }))
    };
    // A week with blunders everywhere is the outlier alarm's business, and no one file's fault.
    let stands_out = |centre: &CentreId| opinion.are_others_quiet(*centre, settings);
    Review {
        findings,
        verdict: centres
            .keys()
            .find_map(|id| pairs::misled(&centres[id], &weights[id].pairs, evidence))
            .or_else(|| matrices::overconfident(weights, evidence))
            .or_else(|| solutions::rejected_nearly_everywhere(evidence)),
        noisy: centre::codes(centres, noisy.into_iter().filter(stands_out)),
        ruling: centre::codes(centres, ruling.into_iter().filter(is_as_delivered)),
        is_confirmed: departure.is_none(),
        suspects: centre::codes(centres, suspects.into_iter().filter(stands_out)),
    }
}

/// The doubted reference stations that shape the datum, and the networks whose datum is weak.
fn datum_findings(mut doubted: Vec<Finding>, evidence: Evidence<'_>) -> Vec<Finding> {
    let Evidence {
        adjustment,
        network,
        settings,
        ..
    } = evidence;
    let in_datum: BTreeSet<&String> = match &adjustment.constraints {
        Some(datum) => datum
            .stations
            .iter()
            .map(|&id| &network.stations[id].label)
            .collect(),
        None => adjustment
            .centres
            .iter()
            .flat_map(|centre| &centre.references)
            .collect(),
    };
    doubted.retain(|finding| {
        finding
            .stations
            .iter()
            .any(|label| in_datum.contains(label))
    });

    let mut findings = doubted;
    let Some(datum) = &adjustment.constraints else {
        return findings;
    };
    for group in &adjustment.groups {
        let stations: Vec<StationId> = group.stations.iter().copied().collect();
        let mut references = datum.stations.clone();
        references.retain(|station| group.stations.contains(station));
        findings.extend(network.weak_datum(
            group.codes(&adjustment.centres),
            &references,
            &stations,
            settings.model(),
        ));
    }
    findings
}
