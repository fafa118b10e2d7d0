//! Where a reference station is at an epoch.

mod settings;

pub use settings::Settings;
