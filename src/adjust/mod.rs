//! Least squares over named parameters. It knows nothing of centres, weeks or files.
//!
//! A parameter is a vector of three, such as a station's position, and its name is of any type `P`.
//!
//! | To | Use |
//! |---|---|
//! | Free a constrained solution | [`NormalEquations::free`] |
//! | Eliminate parameters | [`NormalMatrix::eliminate_all_but`], [`NormalMatrix::eliminate_motions`] |
//! | Add solutions | [`NormalEquations::add`], or [`Sum`] where there are many passes |
//! | Constrain | [`NormalMatrix::constrain`] before solving, or [`Estimate::constrain`] after |
//! | Solve | [`NormalEquations::solve`], [`Sum::solve`] |
//! | Fit a Helmert transformation | [`helmert::Normals`], or [`agreement::largest`] where many stations may have moved |

pub mod agreement;
mod equations;
mod estimate;
pub mod helmert;
pub mod linalg;
mod matrix;
pub mod robust;
mod sum;
#[cfg(test)]
mod tests;

use typed_index_collections::TiVec;

pub use equations::NormalEquations;
pub use estimate::Estimate;
pub use matrix::{NormalMatrix, Reduction};
pub use sum::Sum;

/// Declares a number that counts one kind of thing, and cannot be taken for another's.
macro_rules! index_type {
    ($(#[$comment:meta])* $name:ident) => {
        $(#[$comment])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub struct $name(usize);

        impl From<usize> for $name {
            fn from(index: usize) -> Self {
                Self(index)
            }
        }

        impl From<$name> for usize {
            fn from(index: $name) -> Self {
                index.0
            }
        }
    };
}
pub(crate) use index_type;

index_type! {
    /// Where a parameter stands in one solution. Its X, Y and Z are three rows of that matrix.
    Row
}

pub type ByRow<T> = TiVec<Row, T>;

/// The parameter at which a matrix proved not to be positive definite.
#[derive(Clone, Copy, Debug)]
pub struct Singular<P>(pub P);
