//! One combination of a set of inputs, with the checks that need no other.

use std::collections::BTreeSet;

use super::adjustment::{self, Adjustment};
use super::align::{self, Aligned};
use super::finding::Finding;
use super::network::{self, Network};
use super::trust::opinion::SecondOpinion;
use super::trust::product::{Departure, Evidence};
use super::trust::{Verdict, matrices, references, solutions, weak_constraints};
use super::{
    Combination, Context, Error, Input, LeftOut, Method, Settings, gross, joint, report, three_step,
};
use crate::geodesy::CentreCode;

/// With fewer centres, one cannot be outvoted.
const FEWEST_TO_BLAME: usize = 3;

pub struct Attempt {
    pub combination: Combination,
    /// To be published with it, unless a remedy leads to another attempt.
    pub findings: Vec<Finding>,
    /// A centre whose fault shows in this attempt alone.
    pub verdict: Option<Verdict>,
    /// Centres that are noisy enough for their effect to be measured.
    pub noisy: Vec<CentreCode>,
    pub ruling: Vec<CentreCode>,
    /// Whether it meets the second opinion and the frame.
    pub is_confirmed: bool,
    /// If it is far from that, the centres that may be to blame, the likeliest first.
    pub suspects: Vec<CentreCode>,
}

/// Why an attempt was given up.
pub enum Setback {
    Unusable(Vec<LeftOut>),
    Distrusted(Verdict),
    /// The other centres show that this one has weak constraints that it does not state.
    HiddenConstraints(CentreCode),
    /// No one centre is known to be the cause.
    Failed(Error),
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// The centres in the frame, before any is weighted.
pub struct AlignedWeek {
    pub network: Network,
    pub centres: Vec<Aligned>,
    pub opinion: SecondOpinion,
    /// Reference stations that seem to have moved.
    doubted: Vec<Finding>,
}

pub fn align(inputs: &[Input], context: Context<'_>) -> Result<AlignedWeek, Setback> {
    let mut unusable = Vec::new();
    let (mut network, mut solutions) = network::assemble(inputs, context, &mut unusable)?;
    let doubted = references::screen(&mut solutions, &mut network, context.settings).doubted;
    let centres = align::align(solutions, &network, context.settings, &mut unusable);
    if !unusable.is_empty() {
        return Err(Setback::Unusable(unusable));
    }
    let opinion = SecondOpinion::new(&centres, &network);
    Ok(AlignedWeek { network, centres, opinion, doubted })
}

pub fn run(inputs: &[Input], context: Context<'_>) -> Result<Attempt, Setback> {
    let settings = context.settings;
    let week = align(inputs, context)?;
    let mut findings = weak_constraints::judge(&week, inputs, context)?;
    let AlignedWeek { mut network, mut centres, mut opinion, doubted } = week;

    let disagreement = solutions::disagreement(&opinion, &centres, &network, settings);
    if let Some(verdict) = disagreement.verdict {
        return Err(Setback::Distrusted(verdict));
    }
    findings.extend(disagreement.unresolved);

    gross::screen(&mut centres, &mut network, settings)
        .map_err(|why| Setback::Unusable(vec![why]))?;
    let listed = network.stations.len();
    network.keep_observed(centres.iter_mut().map(|centre| &mut centre.stations).collect());
    if network.stations.len() < listed {
        opinion = SecondOpinion::new(&centres, &network);
    }

    align::equalise(&mut centres, settings);
    let claims = matrices::claims(&centres, &network);
    let adjustment = adjust(&mut centres, &network, settings)?;

    let evidence = Evidence {
        opinion: &opinion,
        adjustment: &adjustment,
        centres: &centres,
        network: &network,
        settings,
    };
    let departure = Departure::measure(evidence);
    let verdict = matrices::overconfident(&claims, &adjustment, &centres, &network, settings)
        .or_else(|| {
            solutions::rejected_nearly_everywhere(&adjustment, &centres, &network, settings)
        });
    // `joint` gives a noisy centre little weight, and large errors to its own stations.
    let mut noisy = match settings.method {
        Method::ThreeStep => solutions::noisy(&opinion, &centres),
        Method::Joint => Vec::new(),
    };
    let can_blame = departure.is_widespread() && centres.len() >= FEWEST_TO_BLAME;
    let mut suspects = if can_blame { evidence.likeliest_culprits(&departure) } else { Vec::new() };
    // A week with blunders everywhere is the outlier alarm's business, and no one file's fault.
    let stands_out = |code: &CentreCode| {
        let centre = centres.iter().position(|centre| centre.origin.code == *code);
        centre.is_some_and(|centre| opinion.are_others_quiet(centre, settings))
    };
    noisy.retain(stands_out);
    suspects.retain(stands_out);

    findings.append(&mut network.findings);
    findings.extend(centres.iter().flat_map(|centre| centre.origin.findings.clone()));
    findings.extend(datum_findings(doubted, &adjustment, &centres, &network, settings));
    findings.extend(departure.findings());
    let combination = report::report(network, centres, adjustment, settings)?;
    Ok(Attempt {
        combination,
        findings,
        verdict,
        noisy,
        ruling: matrices::ruling_the_datum(&claims, settings),
        is_confirmed: departure.is_none(),
        suspects,
    })
}

fn adjust(
    centres: &mut [Aligned],
    network: &Network,
    settings: &Settings,
) -> Result<Adjustment, Setback> {
    if settings.method == Method::ThreeStep {
        return Ok(three_step::adjust(centres, network, settings)?);
    }
    match adjustment::untied(centres, network, settings) {
        untied if untied.is_empty() => Ok(joint::adjust(centres, network, settings)?),
        untied => Err(Setback::Unusable(untied)),
    }
}

/// The doubted reference stations that shape the datum, and the networks whose datum is weak.
fn datum_findings(
    mut doubted: Vec<Finding>,
    adjustment: &Adjustment,
    centres: &[Aligned],
    network: &Network,
    settings: &Settings,
) -> Vec<Finding> {
    let in_datum: BTreeSet<&String> = match &adjustment.constraints {
        Some(datum) => datum.stations.iter().map(|&k| &network.stations[k].label).collect(),
        None => centres.iter().flat_map(|centre| &centre.references).collect(),
    };
    doubted.retain(|finding| finding.stations.iter().any(|label| in_datum.contains(label)));

    let mut findings = doubted;
    if let Some(datum) = &adjustment.constraints {
        for group in &adjustment.groups {
            let own = datum.stations.iter().copied().filter(|k| group.stations.contains(k));
            let (of, own) = (group.codes(centres), Vec::from_iter(own));
            findings.extend(network.weak_datum(of, &own, &group.stations, settings.model()));
        }
    }
    findings
}
