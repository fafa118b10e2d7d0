//! The frame's part of a product's fingerprint.

use std::collections::BTreeSet;

use super::{Decay, Frame, Monument};
use crate::fingerprint::Encoder;
use crate::geodesy::Span;
use crate::sinex::{Point, Site};

impl Frame {
    /// A hash of all that a product takes from the frame. Edits that concern other times leave it
    /// alone.
    pub fn digest_at(&self, span: Span) -> String {
        let mut encoder = self.encode_names();
        for site in self.list.sites() {
            self.encode_numbers(&mut encoder, site, None, span);
        }
        for monument in &self.monuments {
            let site = Site {
                code: monument.code,
                point: monument.point.unwrap_or(Point::A),
            };
            self.encode_numbers(&mut encoder, site, Some(monument), span);
            encode_positions(&mut encoder, monument, span);
        }
        encoder.finish()
    }

    /// A hash of all that a multi-year solution takes from the frame.
    pub fn digest_of_all_times(&self) -> String {
        let mut encoder = self.encode_names();
        for site in self.list.sites() {
            self.encode_discontinuities(&mut encoder, site, None);
        }
        for monument in &self.monuments {
            let site = Site {
                code: monument.code,
                point: monument.point.unwrap_or(Point::A),
            };
            self.encode_discontinuities(&mut encoder, site, Some(monument));
            encode_segments(&mut encoder, monument);
        }
        encoder.finish()
    }

    fn encode_names(&self) -> Encoder {
        let mut encoder = Encoder::default();
        encoder.text(&self.name);
        encoder.text(self.datum_name());
        encoder.optional_text(self.itrf);
        // Which station a name means depends on the centres' files too, so every name counts.
        for name in BTreeSet::from_iter(self.not_reference.iter().map(ToString::to_string)) {
            encoder.text("not-reference");
            encoder.text(&name);
        }
        encoder
    }

    fn encode_discontinuities(&self, encoder: &mut Encoder, site: Site, found: Option<&Monument>) {
        encoder.text(site.code.as_str());
        encoder.text(&site.point.to_string());
        for listed in self.discontinuities(site, found) {
            encoder.text(&listed.discontinuity.epoch.to_string());
            encoder.whole(listed.discontinuity.after);
            encoder.whole(listed.has_velocity_row);
            encoder.optional_text(listed.cause);
        }
    }

    /// The station's solution number on each day, unless that is 1 as for an unknown station.
    fn encode_numbers(
        &self,
        encoder: &mut Encoder,
        site: Site,
        found: Option<&Monument>,
        span: Span,
    ) {
        let numbers: Vec<u32> = span
            .noons()
            .map(|noon| self.solution_number(site, found, noon, &[]))
            .collect();
        if numbers.iter().all(|&number| number == 1) {
            return;
        }
        encoder.text("numbers");
        encoder.text(site.code.as_str());
        encoder.text(&site.point.to_string());
        for number in numbers {
            encoder.whole(number);
        }
    }
}

/// Each segment that holds on some day of the span.
fn encode_positions(encoder: &mut Encoder, monument: &Monument, span: Span) {
    let mut last_segment = None;
    for (day, noon) in (0..).zip(span.noons()) {
        let segment = monument.segment_number_at(noon);
        if last_segment.replace(segment) == Some(segment) {
            continue;
        }
        let Some(reference) = monument.at(noon, span.middle()) else {
            continue;
        };
        encoder.text("position");
        encoder.text(monument.code.as_str());
        encoder.optional_text(monument.domes);
        encoder.optional_text(monument.long_name);
        encoder.whole(day);
        encoder.whole(reference.segment);
        let velocity_m_per_y = reference.velocity_m_per_y.unwrap_or_default();
        for value_m in [reference.position_m, velocity_m_per_y, reference.sigma_m]
            .iter()
            .flatten()
        {
            encoder.length(*value_m);
        }
    }
}

fn encode_segments(encoder: &mut Encoder, monument: &Monument) {
    encoder.optional_text(monument.domes);
    encoder.optional_text(monument.long_name);
    encoder.whole(monument.withdrawn);
    for segment in &monument.segments {
        encoder.whole(segment.number);
        for epoch in [Some(segment.epoch), segment.span.start, segment.span.end] {
            encoder.optional_text(epoch);
        }
        let vectors = [
            segment.position_m,
            segment.sigma_m,
            segment.velocity_m_per_y.unwrap_or_default(),
            segment.velocity_sigma_m_per_y,
        ];
        for value_m in vectors.iter().flatten() {
            encoder.length(*value_m);
        }
    }
    for term in &monument.post_seismic {
        encoder.text(&term.earthquake.to_string());
        encoder.whole(term.decay == Decay::Logarithmic);
        encoder.whole(term.axis as i64);
        encoder.number(term.amplitude_m);
        encoder.number(term.relaxation_y);
    }
}
