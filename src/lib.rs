//! Combines the weekly SINEX solutions of the EUREF Permanent Network's Analysis Centres.
//!
//! The interface is the `epncomb` command and the files that it publishes.
//! This library exports only the command's entry point.

mod cli;
mod combine;
mod frame;
mod geodesy;
mod product;
mod simulate;
mod sinex;
mod site;

pub use cli::main;
