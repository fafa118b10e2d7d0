//! Whether a download is usable, as far as the file alone can tell.

use crate::geodesy::{GpsWeek, Span};
use crate::product::{self, InputFile, Processing};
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
    processing: &Processing,
) -> Result<Content, String> {
    let vet = || {
        let (settings, limits) = (&processing.combination, &processing.limits);
        product::vet(input, Span::Week(week), settings, limits).map_err(|refusal| refusal.reason)
    };
    let held = catalogue.held_as(role).map(|held| &held.content);
    if held.is_none() && role != Role::Official {
        return vet();
    }

    let sha256 = sinex::content_hash(&input.path, &processing.limits)
        .map_err(|error| describe(&error).replace(&*input.path.to_string_lossy(), &input.name));
    match held {
        Some(content) if sha256.as_ref() == Ok(&content.sha256) => Ok(content.clone()),
        _ if role == Role::Official => Ok(Content {
            sha256: sha256?,
            ..Content::default()
        }),
        _ => vet(),
    }
}
