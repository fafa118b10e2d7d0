//! Pages and series, from the weeks' summaries.

pub mod overview;
