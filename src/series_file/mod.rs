//! The files of `epncomb series`: station series and lists of breaks in, tables and a page out.

mod breaks;
mod lines;
mod read;
mod station;
#[cfg(test)]
mod tests;
mod write;

pub use self::breaks::BreakList;
pub use self::read::{Choices, Note, read};
pub use self::station::StationSeries;
pub use self::write::{Folder, Report};
