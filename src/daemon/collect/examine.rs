//! Whether a download is usable, as far as the file alone can tell.

use std::cell::LazyCell;

use crate::daemon::setup::Setup;
use crate::geodesy::{GpsWeek, Span};
use crate::product::{self, InputFile, Processing, Vetted};
use crate::select::{Content, Role};
use crate::sinex;
use crate::store::catalogue::Catalogue;
use crate::system::{describe, digest};

/// A digest of all that decides whether a file is refused. Under other rules it is tried again.
pub fn rules(processing: &Processing) -> String {
    let (version, method) = (env!("CARGO_PKG_VERSION"), product::METHOD_VERSION);
    digest(&format!(
        "{version} {method} {:?} {:?}",
        processing.limits, processing.combination
    ))
}

/// Hashes a download and, unless it is the version already held, checks that it can be combined.
/// The error is the reason for its refusal, as it is stored and published.
pub fn examine(
    input: &InputFile,
    role: Role,
    week: GpsWeek,
    catalogue: &Catalogue,
    setup: &Setup,
    vetted: &Vetted,
) -> Result<Content, String> {
    let processing = &setup.settings.processing;
    // Vetting hashes the file too, so a new one is not read for its hash alone.
    let sha256 = LazyCell::new(|| {
        sinex::content_hash(&input.path, &processing.limits)
            .map_err(|error| describe(&error).replace(&*input.path.to_string_lossy(), &input.name))
    });
    let held = catalogue.held_as(role).map(|held| &held.content);
    if let Some(content) = held.filter(|content| sha256.as_ref() == Ok(&content.sha256)) {
        return Ok(content.clone());
    }
    if role == Role::Official {
        return Ok(Content {
            sha256: (*sha256).clone()?,
            ..Content::default()
        });
    }
    let (settings, limits) = (&processing.combination, &processing.limits);
    let (content, loaded) = product::vet(input, Span::Week(week), settings, limits)
        .map_err(|refusal| refusal.reason)?;
    vetted.keep(loaded, setup.inputs.path(week, &content.sha256));
    Ok(content)
}
