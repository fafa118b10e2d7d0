//! The simulator and the web site, through the binary.

mod browser;
mod ground;
mod mirror;
mod picker;
mod series;
mod series_command;
mod simulator;
mod truthful;
mod webdriver;
