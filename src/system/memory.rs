//! When glibc hands freed memory back to the kernel.

/// For a command that makes and drops large matrices all the time. glibc hands freed memory back to
/// the kernel, which has to clear it again, unless it has seen a larger block come and go. This is
/// about the largest that it takes notice of.
pub fn reuse_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(31 << 20)));
}

/// For a daemon, at its start. Left to itself, glibc comes to keep up to 64 MB free at the end of
/// each thread's heap.
pub fn limit_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        glibc::mallopt(glibc::M_TRIM_THRESHOLD, glibc::KEPT_AT_WORK_BYTES);
        // That stops it from adapting, so it has to be told to reuse blocks of a matrix's size.
        glibc::mallopt(glibc::M_MMAP_THRESHOLD, 31 << 20);
    }
}

/// For a daemon between two jobs. Otherwise it would stay as large as its largest.
pub fn release_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        glibc::mallopt(glibc::M_TRIM_THRESHOLD, 0);
        rayon::broadcast(|_| glibc::trim_heaps(0));
        // Those of a stack's threads and of the publisher's, which have ended.
        glibc::trim_heaps(rayon::current_num_threads() + 2);
        glibc::mallopt(glibc::M_TRIM_THRESHOLD, glibc::KEPT_AT_WORK_BYTES);
        glibc::malloc_trim(0);
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod glibc {
    use std::ffi::c_int;

    pub const M_TRIM_THRESHOLD: c_int = -1;
    pub const M_MMAP_THRESHOLD: c_int = -3;
    pub const KEPT_AT_WORK_BYTES: c_int = 4 << 20;

    /// `malloc_trim` leaves the free end of a thread's heap alone. That goes back only when a large
    /// block of the same heap is freed. This does so for the caller's heap, and for so many that
    /// ended threads have left: a new thread takes one over, and holds it while the next is visited.
    pub fn trim_heaps(abandoned: usize) {
        drop(std::hint::black_box(Vec::<u8>::with_capacity(128 << 10)));
        if abandoned > 0
            && let Ok(next) = std::thread::Builder::new().spawn(move || trim_heaps(abandoned - 1))
        {
            let _ = next.join();
        }
    }

    #[expect(
        unsafe_code,
        reason = "they take no pointer, and lock what they change"
    )]
    unsafe extern "C" {
        pub safe fn mallopt(parameter: c_int, value: c_int) -> c_int;
        pub safe fn malloc_trim(bytes_to_keep: usize) -> c_int;
    }
}
