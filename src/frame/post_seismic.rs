//! Post-seismic deformation: the ITRF's logarithmic and exponential terms.

use crate::geodesy::{Epoch, Xyz};
use crate::sinex::{Cause, Document, Fault, Kind, Parameter, Site};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Decay {
    Logarithmic,
    Exponential,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    earthquake: Epoch,
    decay: Decay,
    /// 0 north, 1 east, 2 up.
    axis: usize,
    amplitude_m: f64,
    relaxation_y: f64,
}

impl Term {
    pub fn north_east_up_m(&self, epoch: Epoch) -> Xyz {
        let elapsed = epoch.years_since(self.earthquake).max(0.0) / self.relaxation_y;
        let share = match self.decay {
            Decay::Logarithmic => elapsed.ln_1p(),
            Decay::Exponential => -(-elapsed).exp_m1(),
        };
        Xyz::ith(self.axis, self.amplitude_m * share)
    }
}

/// What a row with a type such as `ALOG_E` is about, if its first letter is `role`.
fn subject(row: &Parameter, role: char) -> Option<(Site, Decay, usize, Epoch)> {
    let Kind::Other { name, code, point } = &row.kind else { return None };
    let (decay, axis) = name.strip_prefix(role)?.split_once('_')?;
    let decay = match decay {
        "LOG" => Decay::Logarithmic,
        "EXP" => Decay::Exponential,
        _ => return None,
    };
    let axis = match axis {
        "N" => 0,
        "E" => 1,
        "U" | "H" => 2,
        _ => return None,
    };
    Some((Site { code: code.parse().ok()?, point: *point }, decay, axis, row.epoch?))
}

pub fn count_post_seismic_terms(document: &Document) -> usize {
    document.estimates.iter().filter_map(|row| subject(row, 'A')).count()
}

/// A term may repeat, so each amplitude is paired with the row that follows it.
pub(super) fn terms(document: &Document) -> Result<Vec<(Site, Term)>, Fault> {
    let mut terms = Vec::new();
    let mut rows = document.estimates.iter();
    while let Some(row) = rows.next() {
        let unpaired = || {
            let cause = format!(
                "{} is not in a pair of an amplitude and a positive relaxation time",
                row.kind
            );
            Cause::Inconsistent(cause).at(row.line)
        };
        let about @ (site, decay, axis, earthquake) = subject(row, 'A').ok_or_else(unpaired)?;
        let time = rows.next().filter(|time| subject(time, 'T') == Some(about) && time.value > 0.0);
        let (amplitude_m, relaxation_y) = (row.value, time.ok_or_else(unpaired)?.value);
        terms.push((site, Term { earthquake, decay, axis, amplitude_m, relaxation_y }));
    }
    if terms.is_empty() {
        return Err(
            Cause::Inconsistent("it has no post-seismic terms such as ALOG_E".into()).into()
        );
    }
    Ok(terms)
}
