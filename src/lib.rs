//! Combines the weekly SINEX solutions of the EUREF Permanent Network's Analysis Centres.
//!
//! The interface is the `epncomb` command and the files that it publishes.
//! This library exports only the command's entry point.

mod adjust;
mod alert;
mod breaks;
mod cli;
mod combine;
mod config;
mod daemon;
mod fingerprint;
mod frame;
mod geodesy;
mod position;
mod product;
mod review;
mod select;
mod series;
mod series_file;
mod simulate;
mod sinex;
mod site;
mod source;
mod stack;
mod stations;
mod store;
mod system;

pub use cli::main;
