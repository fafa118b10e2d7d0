//! Whether a download is usable, as far as the file alone can tell.

use std::cell::LazyCell;
use std::path::PathBuf;
use std::sync::Arc;

use tokio::sync::oneshot;

use crate::daemon::setup::Setup;
use crate::geodesy::{GpsWeek, Span};
use crate::product::{self, InputFile, Processing, Vetted};
use crate::select::{Content, Role};
use crate::sinex;
use crate::store::Inputs;
use crate::system::{contain, describe, digest};

/// A file's content, or the reason for its refusal as it is stored and published.
pub type Verdict = Result<Content, String>;

/// A digest of all that decides whether a file is refused. Under other rules it is tried again.
pub fn rules(processing: &Processing) -> String {
    let (version, method) = (env!("CARGO_PKG_VERSION"), product::METHOD_VERSION);
    digest(&format!(
        "{version} {method} {:?} {:?}",
        processing.limits, processing.combination
    ))
}

/// Examines one week's downloads on rayon's threads, while the next are on their way.
pub struct Examiner {
    week: GpsWeek,
    processing: Processing,
    inputs: Inputs,
    pub vetted: Arc<Vetted>,
}

/// A verdict to come.
pub struct Examination(oneshot::Receiver<Verdict>);

impl Examination {
    pub async fn verdict(self) -> Verdict {
        let lost = |_| Err("internal error, please report it".into());
        self.0.await.unwrap_or_else(lost)
    }
}

impl Examiner {
    pub fn new(setup: &Setup, week: GpsWeek, vetted: Vetted) -> Arc<Self> {
        Arc::new(Self {
            week,
            processing: setup.settings.processing.clone(),
            inputs: setup.inputs.clone(),
            vetted: Arc::new(vetted),
        })
    }

    /// `held` is the version that we have in this role.
    pub fn begin(
        self: &Arc<Self>,
        name: &str,
        path: PathBuf,
        role: Role,
        held: Option<Content>,
    ) -> Examination {
        let input = InputFile::new(name.to_owned(), path, &self.processing.names);
        let (examiner, (sender, receiver)) = (Arc::clone(self), oneshot::channel());
        rayon::spawn(move || {
            // Nobody waits for it after a stop.
            if !sender.is_closed() {
                let _ = sender.send(contain(|| examiner.examine(&input, role, held)).flatten());
            }
        });
        Examination(receiver)
    }

    /// Hashes a download and, unless it is the version already held, checks that it can be combined.
    fn examine(&self, input: &InputFile, role: Role, held: Option<Content>) -> Verdict {
        let (settings, limits) = (&self.processing.combination, &self.processing.limits);
        // Vetting hashes the file too, so a new one is not read for its hash alone.
        let sha256 = LazyCell::new(|| {
            sinex::content_hash(&input.path, limits).map_err(|error| {
                describe(&error).replace(&*input.path.to_string_lossy(), &input.name)
            })
        });
        if let Some(content) = held.filter(|content| sha256.as_ref() == Ok(&content.sha256)) {
            return Ok(content);
        }
        if role == Role::Official {
            return Ok(Content {
                sha256: (*sha256).clone()?,
                ..Content::default()
            });
        }
        let (content, loaded) = product::vet(input, Span::Week(self.week), settings, limits)
            .map_err(|refusal| refusal.reason)?;
        self.vetted
            .keep(loaded, self.inputs.path(self.week, &content.sha256));
        Ok(content)
    }
}
