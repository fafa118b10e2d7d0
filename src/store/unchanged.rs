//! The fingerprints that were found to give the same product as a published revision. If one is
//! lost, its product is combined again, and still not revised.

use std::fs;
use std::io;
use std::path::PathBuf;

use super::holds::file_name;
use crate::review::Item;
use crate::select::ProductId;
use crate::system::derived;

#[derive(Clone, Debug)]
pub struct Unchanged(pub(super) PathBuf);

impl Unchanged {
    /// The last that is known to give the revision which has this one.
    pub fn latest(&self, id: ProductId, published: &str) -> String {
        let text = fs::read_to_string(self.path(id)).unwrap_or_default();
        match text.split_once(' ') {
            Some((of, same)) if of == published => same.into(),
            _ => published.into(),
        }
    }

    /// Whether a fingerprint is that of the published revision, or gives the same.
    pub fn has(&self, id: ProductId, published: &str, fingerprint: &str) -> bool {
        published == fingerprint || self.latest(id, published) == fingerprint
    }

    pub fn note(&self, id: ProductId, published: &str, fingerprint: &str) -> io::Result<()> {
        derived::put(
            &self.path(id),
            format!("{published} {fingerprint}").as_bytes(),
        )
    }

    pub fn forget(&self, id: ProductId) -> io::Result<()> {
        derived::remove(&self.path(id))
    }

    fn path(&self, id: ProductId) -> PathBuf {
        self.0.join(file_name(Item::Product(id)))
    }
}
