//! What the daemon has put into the web directory. The site only reads it.

use std::collections::BTreeSet;
use std::path::Path;

use super::Error;
use crate::geodesy::GpsWeek;
use crate::product::SUMMARY;
use crate::product::summary::{Official, Summary};
use crate::select::ProductId;
use crate::system::disk::names_in;

pub struct Published<'a> {
    dir: &'a Path,
    pub products: BTreeSet<GpsWeek>,
    pub official: BTreeSet<GpsWeek>,
}

impl<'a> Published<'a> {
    pub fn list(dir: &'a Path) -> Result<Self, Error> {
        let weeks = |folder: &str, suffix: &str| -> Result<_, Error> {
            let names = names_in(&dir.join(folder))?;
            Ok(names
                .iter()
                .filter_map(|name| name.strip_suffix(suffix)?.parse().ok())
                .collect())
        };
        Ok(Self {
            dir,
            products: weeks("products", "")?,
            official: weeks("official", ".json")?,
        })
    }

    /// `None` if the week has no product, else its summary or why that cannot be read.
    pub fn summary(&self, week: GpsWeek) -> Option<Result<Summary, String>> {
        let path = self.dir.join(format!("products/{week}/summary.json"));
        // The cause may be shown on a page, where the server's own paths do not belong.
        let public = |cause: String| cause.replace(&*path.to_string_lossy(), "summary.json");
        self.products
            .contains(&week)
            .then(|| match Summary::read(&path) {
                Ok(summary) if summary.week == week => Ok(summary),
                Ok(summary) => Err(format!("it describes week {}", summary.week)),
                Err(error) => Err(public(error.to_string())),
            })
    }

    pub fn day(&self, id: ProductId) -> Option<Summary> {
        let read = Summary::read(&self.dir.join(id.folder()).join(SUMMARY));
        read.inspect_err(|error| tracing::warn!("{id} is neither shown nor watched: {error}"))
            .ok()
    }

    pub fn official(&self, week: GpsWeek) -> Option<Official> {
        let path = self
            .dir
            .join(format!("official/{}.json", self.official.get(&week)?));
        let read = Official::read(&path);
        read.inspect_err(|error| tracing::warn!(%week, %error, "not shown on the web site"))
            .ok()
    }

    /// The archived revisions before this one that can be read, oldest first, one at a time.
    pub fn revisions_before(&self, current: &Summary) -> impl Iterator<Item = Summary> + use<> {
        let dir = self.dir.join(format!("archive/{}", current.week));
        let names = names_in(&dir).unwrap_or_default();
        let numbers: BTreeSet<u32> = names
            .iter()
            .filter_map(|n| n.parse().ok())
            .filter(|&n| n < current.revision)
            .collect();
        (numbers.into_iter())
            .filter_map(move |n| Summary::read(&dir.join(format!("{n}/summary.json"))).ok())
    }
}
