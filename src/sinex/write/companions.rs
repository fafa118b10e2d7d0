//! The files that go with a long-term solution: its discontinuities and its post-seismic terms.

use super::sites::site_ids;
use super::text::{Blocks, fold, header_fields};
use super::{END, ESTIMATE_LEGEND, Output, discontinuity_block, value_and_sigma};
use crate::geodesy::Epoch;
use crate::sinex::{Header, Site, number};

/// One term on one axis, as the ITRF lists them.
pub struct PostSeismicRow {
    pub site: Site,
    pub earthquake: Epoch,
    pub is_logarithmic: bool,
    /// 0 north, 1 east, 2 up.
    pub axis: usize,
    pub amplitude_m: f64,
    pub amplitude_sigma_m: f64,
    pub relaxation_y: f64,
    pub relaxation_sigma_y: f64,
}

/// pytrf drops a term whose variance is zero, as that of an earlier release's is.
const LEAST_SIGMA: f64 = 1e-6;

impl Output<'_> {
    pub fn discontinuity_file(&self, comment: &str) -> String {
        let start = self.start_of_companion(0, "X V", comment);
        start.0 + &discontinuity_block(self.discontinuities) + END
    }

    pub fn post_seismic_file(&self, terms: &[PostSeismicRow], comment: &str) -> String {
        let (mut rows, mut diagonal) = (Vec::new(), Vec::new());
        for term in terms {
            let form = if term.is_logarithmic { "LOG" } else { "EXP" };
            let axis = ['N', 'E', 'U'][term.axis];
            for (role, unit, value, sigma) in [
                ('A', "m", term.amplitude_m, term.amplitude_sigma_m),
                ('T', "y", term.relaxation_y, term.relaxation_sigma_y),
            ] {
                let (row, sigma, mut variance) =
                    (rows.len() + 1, sigma.max(LEAST_SIGMA), Vec::new());
                number::push_e21(&mut variance, sigma * sigma);
                diagonal.push(format!(
                    " {row:5} {row:5} {}",
                    String::from_utf8_lossy(&variance)
                ));
                rows.push(format!(
                    " {row:5} {role}{form}_{axis} {:4} {:>2} ---- {} {unit:4} 2 {}",
                    term.site.code,
                    term.site.point,
                    term.earthquake.to_sinex(),
                    value_and_sigma(value, sigma),
                ));
            }
        }
        let mut sites = self.metadata.sites.clone();
        sites.retain(|id| terms.iter().any(|term| term.site == id.site));

        let mut out = self.start_of_companion(rows.len(), "S", comment);
        site_ids(&mut out, &sites, &self.stations);
        out.block("SOLUTION/ESTIMATE", ESTIMATE_LEGEND, rows.into_iter());
        out.block(
            "SOLUTION/MATRIX_ESTIMATE L COVA",
            "PARA1 PARA2 ____PARA2+0__________",
            diagonal.into_iter(),
        );
        out.0 + END
    }

    fn start_of_companion(&self, parameters: usize, contents: &str, comment: &str) -> Blocks {
        let header = Header {
            parameters,
            constraint: 2,
            ..self.header()
        };
        let mut out = Blocks(format!("%=SNX {}\n", header_fields(&header, contents)));
        out.block("FILE/COMMENT", "", fold(comment).into_iter());
        out
    }
}
