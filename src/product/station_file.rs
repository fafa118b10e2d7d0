//! A SINEX file of the stations' logged equipment, such as the EPN's.

use std::fmt::Debug;
use std::path::Path;

use sha2::{Digest, Sha256};

use crate::geodesy::GpsWeek;
use crate::sinex::{self, Cause, Fault, Limits, Matrices, Metadata, SiteRecord};

#[derive(Debug)]
pub struct StationFile {
    pub(super) metadata: Metadata,
}

impl StationFile {
    pub fn load(path: &Path, limits: &Limits) -> Result<Self, sinex::Error> {
        let metadata = sinex::read_file(path, Matrices::Skip, limits)?.metadata;
        if metadata.sites.is_empty() || metadata.antennas.is_empty() {
            let cause = Cause::Inconsistent(
                "a station file needs SITE/ID and SITE/ANTENNA rows, and this has none".into(),
            );
            return Err(Fault::from(cause).in_file(path));
        }
        Ok(Self { metadata })
    }

    /// A hash of what it says about one week. The file grows daily, and that must not revise old weeks.
    pub fn digest_at(&self, week: GpsWeek) -> String {
        let (metadata, mut hash) = (&self.metadata, Sha256::new());
        hash_week(&mut hash, &metadata.receivers, week, |receiver| receiver.model.clone());
        hash_week(&mut hash, &metadata.antennas, week, |antenna| {
            (antenna.model.clone(), antenna.radome.clone())
        });
        hash_week(&mut hash, &metadata.eccentricities, week, |eccentricity| *eccentricity);
        hex::encode(hash.finalize())
    }
}

fn hash_week<T, V: Debug>(
    hash: &mut Sha256,
    records: &[SiteRecord<T>],
    week: GpsWeek,
    value: impl Fn(&T) -> V,
) {
    for record in records {
        let start = record.span.start.unwrap_or(week.start()).max(week.start());
        let end = record.span.end.unwrap_or(week.end()).min(week.end());
        if start < end {
            hash.update(format!(
                "{} {} {start} {end} {:?}\n",
                record.site.code,
                record.site.point,
                value(&record.value)
            ));
        }
    }
}
