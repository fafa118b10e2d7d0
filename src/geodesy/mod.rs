//! Time, names, local axes and similarity transformations: what every other module speaks in.

mod frame_name;
mod helmert;
mod identity;
mod interiors;
mod itrf;
mod local;
mod names;
mod plate;
mod span;
mod station_name;
mod time;

pub use frame_name::FrameName;
pub use helmert::{Helmert, helmert_design};
pub use identity::{Agreement, MonumentName, Reach};
pub use interiors::{assumed_velocity_m_per_y, plate_velocity_m_per_y};
pub use itrf::{Realisation, eurasia_velocity_m_per_y, has_etrs89, on_eurasian_plate};
pub use local::{Geodetic, NeuMm, local_axes, near_earth_s_surface};
pub use names::{CentreCode, Domes, LongName, StationCode};
pub use plate::Plate;
pub use span::Span;
pub use station_name::{KnownAs, StationName};
pub use time::{DAY_S, Epoch, GpsWeek, Interval, WeekRange};

/// An Earth-centred position, offset or velocity. The variable's name gives the unit.
pub type Xyz = nalgebra::Vector3<f64>;

pub const MM_PER_M: f64 = 1000.0;
