//! Reading the ITRF's post-seismic models: logarithmic and exponential terms.

use std::collections::{BTreeMap, BTreeSet};

use super::monument::Monument;
use super::term::{Decay, Term};
use super::warning::{BadEntry, Concern};
use crate::geodesy::{Domes, Epoch, Geodetic, StationCode};
use crate::sinex::{Cause, Document, Fault, Kind, Parameter, Site};

/// The largest earthquakes leave amplitudes of about a metre.
const LARGEST_AMPLITUDE_M: f64 = 10.0;
/// The ground relaxes alike over this distance, and SITE/ID gives a place far better.
const SAME_PLACE_M: f64 = 1000.0;

/// What a row with a type such as `ALOG_E` is about, if its first letter is `role`.
fn subject(row: &Parameter, role: char) -> Option<(Site, Decay, usize, Epoch)> {
    let Kind::Other { name, code, point } = &row.kind else {
        return None;
    };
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
    Some((
        Site {
            code: code.parse().ok()?,
            point: *point,
        },
        decay,
        axis,
        row.epoch?,
    ))
}

pub fn count_post_seismic_terms(document: &Document) -> usize {
    document
        .estimates
        .iter()
        .filter_map(|row| subject(row, 'A'))
        .count()
}

/// One site's terms, and what its file says of the site.
pub(super) struct Model {
    site: Site,
    domes: Option<Domes>,
    place: Option<Geodetic>,
    terms: Vec<Term>,
}

/// A term may repeat, so each amplitude is paired with the row that follows it.
pub(super) fn models(document: &Document, bad: &mut Vec<BadEntry>) -> Result<Vec<Model>, Fault> {
    if count_post_seismic_terms(document) == 0 {
        return Err(
            Cause::Inconsistent("it has no post-seismic terms such as ALOG_E".into()).into(),
        );
    }
    let mut terms: BTreeMap<Site, Vec<Term>> = BTreeMap::new();
    let mut rows = document.estimates.iter().peekable();
    while let Some(row) = rows.next() {
        let about = subject(row, 'A');
        let time = rows.next_if(|time| about.is_some() && subject(time, 'T') == about);
        let problem = match about.zip(time.filter(|time| time.value > 0.0)) {
            None => "is not in a pair of an amplitude and a positive relaxation time",
            Some(_) if row.value.abs() > LARGEST_AMPLITUDE_M => "is too large to be in metres",
            Some(((site, decay, axis, earthquake), time)) => {
                let term = Term {
                    earthquake,
                    decay,
                    axis,
                    amplitude_m: row.value,
                    relaxation_y: time.value,
                    amplitude_sigma_m: row.sigma,
                    relaxation_sigma_y: time.sigma,
                    indices: [row.index, time.index],
                };
                terms.entry(site).or_default().push(term);
                continue;
            }
        };
        let code = match &row.kind {
            Kind::Other { code, .. } => code.parse().ok(),
            Kind::Position(site, _) | Kind::Velocity(site, _) => Some(site.code),
        };
        bad.push(BadEntry::new(
            code,
            None,
            row.line,
            Cause::Inconsistent(format!("{} {problem}", row.kind)),
        ));
    }
    let domes = BTreeMap::from_iter(
        document
            .metadata
            .sites
            .iter()
            .filter_map(|id| Some((id.site, id.domes?))),
    );
    let places = BTreeMap::from_iter(document.places.iter().copied());
    let model = |(site, terms)| Model {
        site,
        domes: domes.get(&site).copied(),
        place: places.get(&site).copied(),
        terms,
    };
    Ok(terms.into_iter().map(model).collect())
}

impl Model {
    /// By code, and by DOMES number or, where one is missing, by point code.
    fn names(&self, monument: &Monument) -> bool {
        monument.code == self.site.code
            && match monument.domes.zip(self.domes) {
                Some((ours, theirs)) => ours == theirs,
                None => {
                    monument.point.is_none_or(|point| point == self.site.point)
                        && self.lies_at(monument) != Some(false)
                }
            }
    }

    /// `None` if either has no place. Heights in SITE/ID are too often wrong to count.
    fn lies_at(&self, monument: &Monument) -> Option<bool> {
        let position_m = monument.segments.first()?.position_m;
        let height_m = Geodetic::from_xyz(&position_m).height_m;
        Some(
            (Geodetic {
                height_m,
                ..self.place?
            }
            .to_xyz()
                - position_m)
                .norm()
                <= SAME_PLACE_M,
        )
    }
}

/// Gives each monument its model. A model that names no monument may be of one whose DOMES number
/// or code has been changed.
pub(super) fn apply(models: &[Model], monuments: &mut [Monument]) -> Vec<Concern> {
    let codes: BTreeSet<StationCode> = monuments.iter().map(|monument| monument.code).collect();
    let spare = Vec::from_iter(
        models
            .iter()
            .filter(|model| !monuments.iter().any(|monument| model.names(monument))),
    );
    let mut concerns = Vec::new();
    for monument in monuments {
        let named = models.iter().filter(|model| model.names(monument));
        let by_name = named.min_by_key(|model| monument.point != Some(model.site.point));
        let namesakes = Vec::from_iter(
            spare
                .iter()
                .copied()
                .filter(|model| model.site.code == monument.code),
        );
        let by_place = namesakes
            .iter()
            .copied()
            .find(|model| model.lies_at(monument) == Some(true));
        let by_domes = spare.iter().copied().find(|model| {
            model.domes.is_some()
                && model.domes == monument.domes
                && !codes.contains(&model.site.code)
        });
        match by_name.or(by_place).or(by_domes) {
            Some(model) => monument.post_seismic.clone_from(&model.terms),
            None if !namesakes.is_empty() => {
                concerns.push(Concern::UnmatchedPostSeismic(monument.code));
            }
            None => {}
        }
    }
    concerns
}
