//! The summaries that the daemon has published. Whoever follows them tells by their stamps which
//! have changed, and so needs no word from the publisher.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, PathBuf};

use crate::geodesy::GpsWeek;
use crate::product::SUMMARY;
use crate::product::summary::{Official, Summary};
use crate::select::ProductId;
use crate::system::derived;
use crate::system::disk::{names_in, numbers_in};

pub struct Published {
    pub dir: PathBuf,
    pub products: BTreeSet<GpsWeek>,
    official: BTreeSet<GpsWeek>,
    /// Of each week that has either.
    pub stamps: BTreeMap<GpsWeek, u32>,
}

impl Published {
    pub fn list(dir: &Path) -> io::Result<Self> {
        let weeks = |folder: &str, suffix: &str| -> io::Result<BTreeSet<GpsWeek>> {
            let names = names_in(&dir.join(folder))?;
            let week = |name: &String| name.strip_suffix(suffix)?.parse().ok();
            Ok(names.iter().filter_map(week).collect())
        };
        let mut published = Self {
            dir: dir.to_owned(),
            products: weeks("products", "")?,
            official: weeks("official", ".json")?,
            stamps: BTreeMap::new(),
        };
        for week in &published.products | &published.official {
            let official = published
                .official_path(week)
                .map(|path| derived::stamp(&path));
            let stamps = (published.stamp(ProductId::weekly(week)), official);
            published.stamps.insert(week, derived::checksum_of(&stamps));
        }
        Ok(published)
    }

    pub fn stamp(&self, id: ProductId) -> u32 {
        derived::stamp(&self.summary_path(id))
    }

    fn summary_path(&self, id: ProductId) -> PathBuf {
        self.dir.join(id.folder()).join(SUMMARY)
    }

    fn official_path(&self, week: GpsWeek) -> Option<PathBuf> {
        Some(
            self.dir
                .join(format!("official/{}.json", self.official.get(&week)?)),
        )
    }

    /// `None` if the week has no product, else its summary or why that cannot be read.
    pub fn summary(&self, week: GpsWeek) -> Option<Result<Summary, String>> {
        let path = self.summary_path(ProductId::weekly(*self.products.get(&week)?));
        // The cause may be shown on a page, where the server's own paths do not belong.
        let public = |cause: String| cause.replace(&*path.to_string_lossy(), SUMMARY);
        Some(match Summary::read(&path) {
            Ok(summary) if summary.week == week => Ok(summary),
            Ok(summary) => Err(format!("it describes week {}", summary.week)),
            Err(error) => Err(public(error.to_string())),
        })
    }

    pub fn day(&self, id: ProductId) -> Option<Summary> {
        let read = Summary::read(&self.summary_path(id));
        read.inspect_err(|error| tracing::warn!("{id} is neither shown nor watched: {error}"))
            .ok()
    }

    pub fn official(&self, week: GpsWeek) -> Option<Official> {
        let read = Official::read(&self.official_path(week)?);
        read.inspect_err(|error| tracing::warn!(%week, %error, "not shown on the web site"))
            .ok()
    }

    pub fn archive(&self, week: GpsWeek) -> PathBuf {
        self.dir.join(format!("archive/{week}"))
    }

    /// The archived revisions that can be read, oldest first, one at a time.
    pub fn revisions<'a>(&self, current: &'a Summary) -> impl Iterator<Item = Summary> + use<'a> {
        let dir = self.archive(current.week);
        let mut numbers = BTreeSet::from_iter(numbers_in(&dir).unwrap_or_default());
        numbers.insert(current.revision);
        numbers
            .into_iter()
            .filter_map(move |number| match number == current.revision {
                true => Some(current.clone()),
                false => Summary::read(&dir.join(number.to_string()).join(SUMMARY)).ok(),
            })
    }
}
