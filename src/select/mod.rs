//! Which files and exclusions make a product. The daemon and the commands both ask here, so that
//! they cannot choose differently.

mod choice;
mod exclusion;
mod exclusion_list;
mod file_name;
mod pattern;
mod product_id;
mod role;
mod selection;
mod wanted;

pub use choice::{Candidate, choose, precedence};
pub use exclusion::{Exclusion, is_excluded};
pub use exclusion_list::{ExclusionList, LARGEST_LIST_BYTES};
pub use file_name::{FileKind, FileName, Names};
pub use product_id::{ProductId, ProductKind};
pub use role::Role;
pub use selection::{Content, PlaceKm, Selection};
pub use wanted::{Unwanted, Wanted};
