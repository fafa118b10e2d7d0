//! The official EUR solution, which is shown beside ours and compared with it. Its own faults
//! go to the log alone.

use std::io;

use super::recipe;
use crate::daemon::references::InForce;
use crate::daemon::setup::{Setup, in_pool};
use crate::geodesy::{GpsWeek, Span};
use crate::product::{self, InputFile, METHOD_VERSION, Summary};
use crate::review::Opinion;
use crate::select::{ProductId, Role};
use crate::store::catalogue::Catalogue;
use crate::store::records::ProductRecord;
use crate::system::{contain, digest, one_line};

pub fn update(
    setup: &Setup,
    week: GpsWeek,
    catalogue: &Catalogue,
    references: InForce,
    record: &mut ProductRecord,
) -> io::Result<()> {
    let Some(held) = catalogue.held_as(Role::Official) else {
        return Ok(());
    };
    let (sha256, processing) = (&held.content.sha256, &setup.settings.processing);
    let frame = references.frame.digest_at(Span::Week(week));
    let settings = recipe::digest_of_settings(processing);
    let basis = digest(&format!("{sha256} {frame} {settings} {METHOD_VERSION}"));
    let unusable = format!("unusable {basis}");
    let is_done =
        |done: &String| *done == unusable || *done == basis && setup.web.has_official(week);
    let path = setup.inputs.path(week, sha256);
    let file = InputFile::new(held.name.clone(), path, &processing.names);
    if record.official.as_ref().is_some_and(is_done) || !file.path.exists() {
        return Ok(());
    }

    let (frame, settings) = (references.frame, &processing.combination);
    let read = || product::official(&file, week, frame, settings, &processing.limits);
    match contain(|| in_pool(read).map_err(|refusal| refusal.reason)).flatten() {
        Ok(official) => {
            setup.web.write_official(&official)?;
            record.official = Some(basis);
        }
        Err(reason) => {
            let (name, reason) = (&held.name, one_line(&reason));
            tracing::warn!("week {week}: cannot show the official {name}: {reason}");
            record.official = Some(unusable);
        }
    }
    Ok(())
}

/// Compares the two, if either has changed. `ours` spares reading the published summary.
pub fn compare(setup: &Setup, id: ProductId, ours: Option<&Summary>, record: &mut ProductRecord) {
    let Some((published, official)) = record.published.as_ref().zip(record.official.as_ref())
    else {
        (record.opinion, record.opinion_of) = (None, String::new());
        return;
    };
    let both = digest(&format!("{} {official}", published.fingerprint));
    if record.opinion_of == both {
        return;
    }
    record.opinion = setup
        .web
        .read_official(id.week())
        .and_then(|official| match ours {
            Some(ours) => Opinion::of(ours, &official),
            None => Opinion::of(&setup.web.summary(id, published.revision).ok()??, &official),
        });
    record.opinion_of = both;
}
