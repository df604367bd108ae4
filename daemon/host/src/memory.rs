//! Measuring and limiting the memory of this process.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// The process's memory, in bytes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Usage {
    mapped: u64,
    /// Resident, and a file's or shared.
    shared: u64,
    /// The rest of what is resident.
    pub private: u64,
}

pub(crate) struct Gauge(File);

impl Gauge {
    pub fn open() -> io::Result<Self> {
        File::open("/proc/self/statm").map(Self)
    }

    pub fn usage(&self) -> io::Result<Usage> {
        let mut text = [0; 128];
        let len = self.0.read_at(&mut text, 0)?;
        let text = String::from_utf8_lossy(&text[..len]);
        let page = rustix::param::page_size() as u64;
        let mut fields = text.split(' ').map(|pages| pages.parse().unwrap_or(0) * page);
        let [mapped, resident, shared] = std::array::from_fn(|_| fields.next().unwrap_or(0));
        Ok(Usage { mapped, shared, private: resident.saturating_sub(shared) })
    }

    /// The usage without pages that the codec has freed and the allocator has kept.
    pub fn settled(&self) -> io::Result<Usage> {
        release_free_pages();
        self.usage()
    }

    /// The most private memory that the process has ever had, or a little less.
    pub fn private_peak(&self) -> io::Result<u64> {
        let status = std::fs::read_to_string("/proc/self/status")?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
        let peak = peak.and_then(|kib| kib.trim().parse::<u64>().ok()).unwrap_or(0) << 10;
        let usage = self.usage()?;
        Ok(peak.saturating_sub(usage.shared).max(usage.private))
    }

    /// Makes allocations fail once `room` more bytes are mapped.
    pub fn allow(&self, room: u64) -> io::Result<()> {
        let maximum = getrlimit(Resource::As).maximum;
        let current = self.usage()?.mapped.saturating_add(room).min(maximum.unwrap_or(u64::MAX));
        Ok(setrlimit(Resource::As, Rlimit { current: Some(current), maximum })?)
    }
}

/// Returns the heap's holes to the kernel.
pub fn release_free_pages() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it touches only memory that is free, under the allocator's lock.
    unsafe {
        libc::malloc_trim(0)
    };
}
