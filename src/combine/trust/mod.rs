//! Do not take a file's word: checks of the centres against each other and against the frame.
//!
//! A sound week passes them unchanged. Otherwise one centre's input gets a remedy, and the week
//! is combined again from the start, so that nothing of the faulty input stays in it. What a centre
//! is blamed for is free of the frame and of its alignment.

mod alignment;
mod common_fit;
mod datum_weight;
mod matrices;
mod opinion;
mod pairs;
mod product;
mod references;
mod solutions;
mod weak_constraints;

use self::matrices::WeightRatios;
use self::opinion::SecondOpinion;
use self::product::Departure;
use super::adjustment::Adjustment;
use super::centre::{self, Centres};
use super::finding::Finding;
use super::index::{ByCentre, CentreId, StationId};
use super::network::Network;
use super::verdict::{Setback, Verdict};
use super::{Context, Input, Method, Settings};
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

/// What the checks before the method leave to those after it.
pub struct Before {
    opinion: SecondOpinion,
    weights: ByCentre<WeightRatios>,
    findings: Vec<Finding>,
}

/// What the checks make of one combination.
#[derive(Default)]
pub struct Review {
    /// To be published with it, unless a remedy leads to another attempt.
    pub findings: Vec<Finding>,
    /// A centre whose fault shows in this combination alone.
    pub verdict: Option<Verdict>,
    /// Centres that are noisy enough for their effect to be measured.
    pub noisy: Vec<CentreCode>,
    /// Whether it meets the second opinion and the frame.
    pub is_confirmed: bool,
    /// If it is far from that, the centres that may be to blame, the likeliest first.
    pub suspects: Vec<CentreCode>,
    /// Against the frame, where that is all that is wrong.
    pub lone_shift_mm: Option<f64>,
}

/// Judges the files, screens the references, and mends what would misplace a centre.
pub fn before(
    network: &mut Network,
    centres: &mut Centres,
    inputs: &[Input],
    context: Context<'_>,
) -> Result<Before, Setback> {
    let settings = context.settings;
    let (opinion, weights) = rayon::join(
        || SecondOpinion::new(centres, network),
        || matrices::compare_weights(centres, network, settings),
    );
    let mut findings = weak_constraints::judge(&opinion, centres, inputs, context)?;
    let disagreement = solutions::disagreement(&opinion, centres, network, settings);
    findings.extend(disagreement.map_err(Setback::Distrusted)?);

    references::screen(network, centres, &opinion, settings);
    alignment::place(centres, network, &opinion, settings);
    if settings.method.inherits_datum() {
        datum_weight::level(centres, network, settings);
    }
    Ok(Before {
        opinion,
        weights,
        findings,
    })
}

/// Without `before`, it only gathers what the method itself has to say.
pub fn after(
    before: Option<Before>,
    adjustment: &Adjustment,
    network: &Network,
    settings: &Settings,
) -> Review {
    let mut review = before.map_or_else(Review::default, |mut before| {
        // Stations that are not published have left the numbering.
        if before.opinion.consensus.votes.len() != network.stations.len() {
            before.opinion = SecondOpinion::new(&adjustment.centres, network);
        }
        let evidence = Evidence {
            opinion: &before.opinion,
            adjustment,
            network,
            settings,
        };
        review(evidence, &before.weights, before.findings)
    });
    let of_centres = adjustment.centres.iter().map(|one| &one.origin.findings);
    review.findings.extend(of_centres.flatten().cloned());
    review.findings.extend(network.findings.iter().cloned());
    review
        .findings
        .extend(weak_datums(adjustment, network, settings));
    review
}

fn review(
    evidence: Evidence<'_>,
    weights: &ByCentre<WeightRatios>,
    mut findings: Vec<Finding>,
) -> Review {
    let Evidence {
        opinion,
        adjustment,
        settings,
        ..
    } = evidence;
    let centres = &adjustment.centres;
    let departure = Departure::measure(evidence);
    findings.extend(departure.findings());

    // `joint` gives a noisy centre little weight.
    let noisy = match settings.method {
        Method::ThreeStep => solutions::noisy(opinion),
        Method::Joint => Vec::new(),
    };
    let suspects = match departure.is_widespread() && centres.len() >= FEWEST_TO_BLAME {
        true => departure.likeliest_culprits(adjustment),
        false => Vec::new(),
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
        is_confirmed: departure.is_none(),
        lone_shift_mm: departure.lone_shift_mm(),
        suspects: centre::codes(centres, suspects.into_iter().filter(stands_out)),
    }
}

fn weak_datums(adjustment: &Adjustment, network: &Network, settings: &Settings) -> Vec<Finding> {
    let is_in_datum = |station: &&StationId| match &adjustment.constraints {
        Some(datum) => datum.stations.contains(station),
        None => network.stations[**station].as_reference().is_some(),
    };
    let mut findings = Vec::new();
    for group in &adjustment.groups {
        let stations = Vec::from_iter(group.stations.iter().copied());
        let references = Vec::from_iter(stations.iter().filter(is_in_datum).copied());
        let of = group.codes(&adjustment.centres);
        findings.extend(network.weak_datum(of, &references, &stations, settings.model()));
    }
    findings
}
