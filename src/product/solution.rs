//! The product as SINEX.

use std::io::{self, Write};

use nalgebra::DMatrix;

use super::Product;
use crate::combine::diagnostics::WarningKind;
use crate::geodesy::MM_PER_M;
use crate::sinex::{Covariance, Estimated, GzipWriter, Output, Statistics};

/// Translations are weak if their error is over this, which is more than a good station's.
const WEAK_TRANSLATION_MM: f64 = 2.0;

pub(super) fn write(product: &Product, out: &mut (impl Write + Send)) -> io::Result<()> {
    let (summary, combination) = (&product.summary, &product.combination);
    let statistics = &summary.diagnostics.statistics;
    let counted = |count: u64| (statistics.observations > 0).then_some(count as f64);
    let kind = if summary.simulated {
        "simulated"
    } else if super::tables::has_any_etrs89(&summary.diagnostics) {
        "EPN Analysis Centre"
    } else {
        "Analysis Centre"
    };
    let output = Output {
        agency: summary.agency,
        created: summary.created,
        data: combination.data,
        reference: [
            ("DESCRIPTION", format!("Combination of {kind} solutions")),
            (
                "OUTPUT",
                format!(
                    "{}, revision {}, method {}",
                    summary.subject(),
                    summary.revision,
                    summary.method
                ),
            ),
            ("SOFTWARE", summary.software.clone()),
            (
                "INPUT",
                format!("Solutions of {} centres", summary.diagnostics.centres.len()),
            ),
            ("REFERENCE FRAME", summary.stated_frame()),
        ]
        .into_iter()
        .chain(summary.about.sinex_contact())
        .collect(),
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
        estimates: Estimated::positions(&combination.stations, combination.epoch),
        discontinuities: &[],
        covariance_m2: Covariance::Full(&combination.covariance_m2),
        constraints: combination.constraints.as_ref(),
    };
    let mut gzip = GzipWriter::new(out)?;
    output.write(&mut gzip)?;
    gzip.finish().map(drop)
}

/// What someone who combines this file further has to know.
fn comments(product: &Product) -> Vec<String> {
    let (summary, combination) = (&product.summary, &product.combination);
    let mut comments = Vec::from_iter(summary.about.sinex_comments());
    match (&combination.constraints, summary.diagnostics.statistics.scatter_factor) {
        (Some(constraints), _) => comments.push(format!(
            "The datum is set by minimum constraints on {} stations of {}, each of which is also held to 1 m. Subtracting the \
             inverse of SOLUTION/MATRIX_APRIORI from the inverse covariance removes both, and leaves a weight in the datum of about a millionth of a station's.",
            constraints.places.len(),
            summary.frame
        )),
        (None, scatter) => {
            comments.push(format!("Each input was aligned to {}. {}", summary.frame, translations(&combination.covariance_m2)));
            comments.extend(scatter.map(|factor| format!("The scatter among the centres is {factor:.2} times their formal variance. The covariance does not include that factor.")));
            if !combination.repaired.is_empty() {
                let codes = Vec::from_iter(combination.repaired.iter().map(|code| code.as_str())).join(" ");
                comments.push(format!("The covariance includes weight that was added in the datum of {codes}, where it was too weak or not positive definite."));
            }
        }
    }
    let warnings = summary.diagnostics.warnings.iter();
    let of_equipment = warnings.filter(|warning| warning.kind == WarningKind::Equipment);
    comments.extend(of_equipment.map(|warning| format!("{}.", warning.text)));
    if let Some(why) = summary.suspicion() {
        comments.push(format!("SUSPECT: {why}. See the report."));
    }
    comments
}

/// Inputs may hold the network firmly even when freed: by fixed orbits, or by constraints that
/// they did not state.
fn translations(covariance_m2: &DMatrix<f64>) -> String {
    let stations = covariance_m2.nrows() / 3;
    let mut error_mm: f64 = 0.0;
    for axis in 0..3 {
        let columns = covariance_m2.as_slice().chunks((3 * stations).max(1));
        let mut sum_m2 = 0.0;
        for column in columns.skip(axis).step_by(3) {
            sum_m2 += column.iter().skip(axis).step_by(3).sum::<f64>();
        }
        error_mm = error_mm.max(MM_PER_M * sum_m2.sqrt() / stations as f64);
    }
    if error_mm > WEAK_TRANSLATION_MM {
        return "The covariance has no constraints, so its translations are weak.".into();
    }
    format!(
        "The inputs' stated constraints were removed, yet the network's mean position has an \
         error of only {error_mm:.2} mm. Add variance to the translations to loosen it."
    )
}
