//! Finds a station in the frame, and says why one that the frame names is no reference.

use super::{Matched, core_of};
use crate::combine::Context;
use crate::combine::note::Note;
use crate::frame;
use crate::geodesy::{Interval, Xyz};

pub(super) struct InFrame<'a> {
    pub monument: Option<&'a frame::Monument>,
    pub may_be_reference: bool,
    pub caution: Option<Note>,
}

pub(super) fn look_up<'a>(
    monument: &Matched<'_>,
    label: &str,
    position_m: &Xyz,
    data: Interval,
    context: Context<'a>,
) -> InFrame<'a> {
    let (frame, code) = (context.frame, monument.site.code);
    let find = |domes| frame.find(code, domes, position_m, context.settings.same_name_m);
    let Some(found) = find(monument.domes) else {
        let caution =
            find(None)
                .and_then(|namesake| namesake.domes)
                .map(|domes| Note::OtherDomesInFrame {
                    station: label.into(),
                    code,
                    domes,
                });
        let far_off = || {
            let named = frame.find(code, monument.domes, position_m, f64::INFINITY)?;
            let distance_m = (named.approximate_m()? - position_m).norm();
            Some(Note::ElsewhereInFrame {
                station: label.into(),
                distance_m,
            })
        };
        let caution = caution.or_else(far_off);
        return InFrame {
            monument: None,
            may_be_reference: false,
            caution,
        };
    };
    let averaged = core_of(data)
        .is_some_and(|(from, to)| found.segment_number_at(from) != found.segment_number_at(to));
    let mut known_as = monument.known_as.clone();
    known_as.codes.push(found.code);
    let barred = frame.bars(&known_as);
    InFrame {
        monument: Some(found),
        may_be_reference: !barred && !averaged,
        caution: averaged.then(|| Note::BreakInFrame {
            station: label.into(),
        }),
    }
}
