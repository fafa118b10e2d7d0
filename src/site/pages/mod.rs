//! The pages. Each module fills the template of its name, which escapes all text.

pub mod alerts;
pub mod centre;
pub mod days;
pub mod events;
pub mod frame;
pub mod front;
mod jumps;
pub mod multi_year;
mod picker;
mod revisions;
pub mod station;
mod today;
pub mod velocities;
pub mod week;
