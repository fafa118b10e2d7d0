//! `series_file` without its writers, which need the site.

#[path = "../../src/series_file/breaks.rs"]
mod breaks;
#[path = "../../src/series_file/lines.rs"]
mod lines;
#[path = "../../src/series_file/read/mod.rs"]
mod read;
#[path = "../../src/series_file/station.rs"]
mod station;

pub use self::breaks::BreakList;
pub use self::read::{Note, read};
pub use self::station::StationSeries;
