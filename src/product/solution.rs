//! The product as SINEX.

use std::io::{self, Write};

use super::Product;
use crate::sinex::{GzipWriter, Output, Statistics};

pub(super) fn write(product: &Product, out: &mut impl Write) -> io::Result<()> {
    let (summary, combination) = (&product.summary, &product.combination);
    let statistics = &summary.diagnostics.statistics;
    let counted = |count: u64| (statistics.observations > 0).then_some(count as f64);
    let kind = if summary.simulated { "simulated" } else { "EPN Analysis Centre" };
    let frame = match summary.itrf.map(String::from) {
        Some(itrf) if itrf != summary.frame => format!("{} ({itrf})", summary.frame),
        _ => summary.frame.clone(),
    };
    let output = Output {
        agency: summary.agency,
        created: summary.created,
        data: combination.data,
        epoch: combination.epoch,
        reference: vec![
            ("DESCRIPTION", format!("Combination of {kind} solutions")),
            (
                "OUTPUT",
                format!(
                    "GPS week {}, revision {}, method {}",
                    summary.week, summary.revision, summary.method
                ),
            ),
            ("SOFTWARE", summary.software.clone()),
            ("INPUT", format!("Solutions of {} centres", summary.diagnostics.centres.len())),
            ("REFERENCE FRAME", frame),
        ],
        comments: comments(product),
        inputs: product
            .sources
            .iter()
            .map(|source| (source.file.as_str(), &source.header))
            .collect(),
        statistics: Statistics {
            observations: counted(statistics.observations),
            unknowns: counted(statistics.unknowns),
            degrees_of_freedom: counted(
                statistics.observations.saturating_sub(statistics.unknowns),
            ),
            phase_sigma_m: None,
            variance_factor: Some(statistics.variance_factor),
        },
        metadata: &combination.metadata,
        stations: combination.stations.clone(),
        covariance_m2: &combination.covariance_m2,
        constraints: combination.constraints.as_ref(),
    };
    let mut gzip = GzipWriter::new(out)?;
    output.write(&mut gzip)?;
    gzip.finish().map(drop)
}

/// What someone who combines this file further has to know.
fn comments(product: &Product) -> Vec<String> {
    let (summary, combination) = (&product.summary, &product.combination);
    let mut comments = Vec::new();
    match (&combination.constraints, summary.diagnostics.statistics.scatter_factor) {
        (Some(constraints), _) => comments.push(format!(
            "The datum is set by minimum constraints on {} stations of {}, each of which is also held to 1 m. Subtracting the \
             inverse of SOLUTION/MATRIX_APRIORI from the inverse covariance removes both, and leaves a weight in the datum of about a millionth of a station's.",
            constraints.stations.len(),
            summary.frame
        )),
        (None, scatter) => {
            comments.push(format!("Each input was aligned to {}. The covariance has no constraints, so its translations are weak.", summary.frame));
            comments.extend(scatter.map(|factor| format!("The scatter among the centres is {factor:.2} times their formal variance. The covariance does not include that factor.")));
            if !combination.repaired.is_empty() {
                let codes = Vec::from_iter(combination.repaired.iter().map(|code| code.as_str())).join(" ");
                comments.push(format!("The covariance includes weight that was added in the datum of {codes}, where it was too weak or not positive definite."));
            }
        }
    }
    if let Some(why) = summary.suspicion() {
        comments.push(format!("SUSPECT: {why}. See the report."));
    }
    comments
}
