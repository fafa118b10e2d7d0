//! What the service's modules share: durable files, connections, durations, secrets and safe text.

pub mod clock;
pub mod derived;
pub mod disk;
mod memory;
pub mod net;
mod period;
pub mod program;
mod secret;
mod spare_memory;
mod stamp;
mod text;
pub mod tls;

use std::panic::{AssertUnwindSafe, catch_unwind};

pub use memory::{limit_freed_memory, release_freed_memory, reuse_freed_memory};
pub use period::Period;
pub use secret::Secret;
pub use spare_memory::spare_memory_bytes;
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
