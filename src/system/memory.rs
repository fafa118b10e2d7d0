//! When glibc hands freed memory back to the kernel.

/// For a command that makes and drops large matrices all the time. glibc hands freed memory back to
/// the kernel, which has to clear it again, unless it has seen a larger block come and go. This is
/// about the largest that it takes notice of.
pub fn reuse_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(31 << 20)));
}

/// For a daemon that is about to rest. Otherwise it would stay as large as its largest job.
pub fn release_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        #[expect(
            unsafe_code,
            reason = "it takes no pointer, and may be called at any time"
        )]
        unsafe extern "C" {
            safe fn malloc_trim(bytes_to_keep: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}
