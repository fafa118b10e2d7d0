//! Pages and series, from the weeks' summaries.

pub mod overview;

use std::path::{Path, PathBuf};

use self::overview::Overview;
use crate::geodesy::GpsWeek;

#[derive(Debug, thiserror::Error)]
#[error("cannot write {}: {cause}", path.display())]
pub struct Error {
    path: PathBuf,
    cause: std::io::Error,
}

/// Brings the site up to date after the weeks in `changed` were published.
pub fn update(
    web_dir: &Path,
    _cache_dir: &Path,
    _changed: &[GpsWeek],
    overview: &Overview,
) -> Result<(), Error> {
    let mut page = String::from("<!doctype html>\n<title>epncomb</title>\n<ul>\n");
    for overview::WeekOverview { week, state, .. } in overview.weeks.iter().rev() {
        page += &format!("<li><a href=\"products/{week}/summary.json\">{week}</a> {state:?}\n");
    }
    let (partial, path) = (web_dir.join(".index.html"), web_dir.join("index.html"));
    std::fs::write(&partial, page + "</ul>\n")
        .and_then(|()| std::fs::rename(&partial, &path))
        .map_err(|cause| Error { path, cause })
}
