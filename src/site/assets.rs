//! The files that all pages share. They are part of the binary.

use std::path::Path;
use std::sync::LazyLock;

use crate::system::derived;

macro_rules! embedded {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("assets/", $name)))),*] };
}

const ASSETS: [(&str, &str); 12] = embedded!(
    "europe.svg",
    "icon.svg",
    "map.js",
    "picker.js",
    "plot.js",
    "site.css",
    "site.js",
    "uPlot.LICENSE.txt",
    "uPlot.iife.min.js",
    "uPlot.min.css",
    "world.svg",
    "world-atlas.LICENSE.txt"
);

/// Changes with any asset. Pages put it in their links, so that browsers drop old copies.
pub static STAMP: LazyLock<u32> = LazyLock::new(|| {
    ASSETS.iter().fold(0, |stamp, (_, text)| {
        stamp ^ derived::checksum(text.as_bytes())
    })
});

pub fn write(web_dir: &Path) -> std::io::Result<()> {
    let dir = web_dir.join("assets");
    ASSETS
        .iter()
        .try_for_each(|(name, text)| derived::put(&dir.join(name), text.as_bytes()))
}
