//! What the service's modules share: durable files, connections, durations, secrets and safe text.

pub mod disk;
pub mod net;
mod period;
mod secret;
mod stamp;
mod text;
pub mod tls;

use std::panic::{AssertUnwindSafe, catch_unwind};

pub use period::Period;
pub use secret::Secret;
pub use stamp::Stamp;
pub use text::{count, describe, digest, list, one_line};

/// Runs `work`, and turns a panic into its message.
pub fn contain<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text
            .or(panic.downcast_ref::<&str>().copied())
            .unwrap_or("no message");
        format!("internal error, please report it: {}", one_line(text))
    })
}

/// For a command that makes and drops large matrices all the time. glibc hands freed memory back to
/// the kernel, which has to clear it again, unless it has seen a larger block come and go. This is
/// about the largest that it takes notice of.
pub fn reuse_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(31 << 20)));
}
