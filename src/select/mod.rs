//! Which files and exclusions make a product. The daemon and the commands both ask here, so that
//! they cannot choose differently.

mod choice;
mod exclusion;
mod file_name;
mod product_id;
mod role;
mod selection;

pub use choice::{Candidate, choose, precedence};
pub use exclusion::{Exclusion, is_excluded};
pub use file_name::FileName;
pub use product_id::{ProductId, ProductKind};
pub use role::Role;
pub use selection::{Content, PlaceKm, Selection};
