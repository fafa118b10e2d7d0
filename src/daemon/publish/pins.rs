//! Pins of revisions that the archive does not have.

use std::path::PathBuf;

use crate::daemon::Settings;
use crate::daemon::web::Web;
use crate::select::ProductId;
use crate::system::list;

#[derive(Debug, thiserror::Error)]
#[error("{}: {}", path.display(), faults.join("; "))]
pub struct WrongPins {
    path: PathBuf,
    faults: Vec<String>,
}

impl WrongPins {
    pub fn refuse(settings: &Settings) -> Result<(), Self> {
        let (path, faults) = (settings.path.clone(), pin_faults(settings));
        match faults.is_empty() {
            true => Ok(()),
            false => Err(Self { path, faults }),
        }
    }
}

pub fn pin_faults(settings: &Settings) -> Vec<String> {
    let web = Web::new(&settings.publish.dir);
    let mut faults = Vec::new();
    for pin in &settings.pins {
        let Some((week, revision)) = pin.weeks.first.zip(pin.revision) else {
            continue;
        };
        let id = ProductId::weekly(week);
        let cause = match web.revisions(id) {
            _ if !settings.covers(week) => "it is not from first-week to last-week".into(),
            Ok(kept) if kept.is_empty() => "it has never been published".into(),
            Ok(kept) if !kept.contains(&revision.get()) => {
                format!("the archive has only {}", list(kept))
            }
            Ok(_)
                if web
                    .summary(id, revision.get())
                    .is_ok_and(|found| found.is_some()) =>
            {
                continue;
            }
            Ok(_) => "its summary cannot be read".into(),
            Err(error) => error.to_string(),
        };
        faults.push(format!(
            "the [[pin]] of {id} names revision {revision}, but {cause}"
        ));
    }
    faults
}
