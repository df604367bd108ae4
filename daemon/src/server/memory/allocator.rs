//! Making the C library's allocator give back what the daemon frees.

#![allow(unsafe_code)]

/// Blocks from this size on are mapped one by one, and so leave no holes. It is above a
/// piece's length, which would otherwise be faulted in anew for every read.
#[cfg(target_env = "gnu")]
const MAPPED_SIZE: i32 = 384 << 10;

/// By default glibc keeps up to eight heaps per core, each as large as it has ever been.
pub fn tune_allocator() {
    #[cfg(target_env = "gnu")]
    for (setting, value) in [
        (libc::M_ARENA_MAX, 1),
        (libc::M_MMAP_THRESHOLD, MAPPED_SIZE),
        (libc::M_TRIM_THRESHOLD, 16 << 20),
    ] {
        // SAFETY: it only sets numbers in the allocator, under the allocator's lock.
        unsafe { libc::mallopt(setting, value) };
    }
}

/// The capacity for a buffer of `len` bytes of text: one of four sizes per doubling. With buffers
/// of any size, a freed one is often just too small for the next, and the heap grows for ever.
pub fn size_class(len: usize) -> usize {
    len.next_multiple_of((len.next_power_of_two() / 8).max(1))
}
