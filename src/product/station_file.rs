//! A SINEX file of the stations' logged equipment, such as the EPN's.

use std::path::Path;

use crate::fingerprint::Encoder;
use crate::geodesy::{Epoch, Span};
use crate::sinex::{self, Cause, Eccentricity, Fault, Limits, Matrices, Metadata, SiteRecord};

#[derive(Debug)]
pub struct StationFile {
    metadata: Metadata,
    created: Option<Epoch>,
}

impl StationFile {
    pub fn load(path: &Path, limits: &Limits) -> Result<Self, sinex::Error> {
        let document = sinex::read_file(path, Matrices::Skip, limits)?;
        let (metadata, created) = (document.metadata, document.header.created);
        if metadata.sites.is_empty() || metadata.antennas.is_empty() {
            let cause = Cause::Inconsistent(
                "a station file needs SITE/ID and SITE/ANTENNA rows, and this has none".into(),
            );
            return Err(Fault::from(cause).in_file(path));
        }
        Ok(Self { metadata, created })
    }

    /// `None` if it is older than the span's data, and so cannot know what was installed then. One
    /// without a date of creation counts as current.
    pub(super) fn records_for(&self, span: Span) -> Option<&Metadata> {
        let is_older = self.created.is_some_and(|created| created < span.end());
        (!is_older).then_some(&self.metadata)
    }

    /// A hash of what it says about one span. The file grows daily, and that must not revise old weeks.
    pub fn digest_at(&self, span: Span) -> String {
        let mut encoder = Encoder::default();
        let Some(metadata) = self.records_for(span) else {
            encoder.text("older than the data");
            return encoder.finish();
        };
        for receiver in &metadata.receivers {
            if encode_place(&mut encoder, "receiver", receiver, span) {
                encoder.text(&receiver.value.model);
            }
        }
        for antenna in &metadata.antennas {
            if encode_place(&mut encoder, "antenna", antenna, span) {
                encoder.text(&antenna.value.model);
                encoder.text(&antenna.value.radome);
            }
        }
        for eccentricity in &metadata.eccentricities {
            if encode_place(&mut encoder, "eccentricity", eccentricity, span) {
                let (axes, values_m) = match eccentricity.value {
                    Eccentricity::UpNorthEastM(values_m) => ("UNE", values_m),
                    Eccentricity::XyzM(values_m) => ("XYZ", values_m),
                };
                encoder.text(axes);
                for value_m in values_m {
                    encoder.length(value_m);
                }
            }
        }
        encoder.finish()
    }
}

/// If the record holds within the span, encodes whose it is and when, and returns true.
fn encode_place<T>(encoder: &mut Encoder, item: &str, record: &SiteRecord<T>, span: Span) -> bool {
    let start = record.span.start.unwrap_or(span.start()).max(span.start());
    let end = record.span.end.unwrap_or(span.end()).min(span.end());
    if start >= end {
        return false;
    }
    encoder.text(item);
    encoder.text(record.site.code.as_str());
    encoder.text(&record.site.point.to_string());
    encoder.whole(start.seconds_since(span.start()));
    encoder.whole(end.seconds_since(span.start()));
    true
}
