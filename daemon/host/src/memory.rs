//! Measuring and limiting the memory of this process.
//!
//! The one measure is resident private memory. Address space is not limited, since every thread
//! reserves tens of megabytes that it never touches.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

/// How much CPU time may pass between two looks at the memory. Touching pages takes CPU time, so
/// a runaway gets some megabytes past its limit, and an idle worker is never woken.
const WATCH_INTERVAL: Duration = Duration::from_millis(5);

/// The process's memory, in bytes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Usage {
    /// Resident, and a file's or shared.
    shared: u64,
    /// The rest of what is resident.
    pub private: u64,
}

pub(crate) struct MemoryMeter(File);

impl MemoryMeter {
    pub fn open() -> io::Result<Self> {
        File::open("/proc/self/statm").map(Self)
    }

    pub fn usage(&self) -> io::Result<Usage> {
        let mut text = [0; 128];
        let len = self.0.read_at(&mut text, 0)?;
        let text = String::from_utf8_lossy(&text[..len]);
        let page = rustix::param::page_size() as u64;
        let mut fields = text.split(' ').map(|pages| pages.parse().unwrap_or(0) * page);
        let [_, resident, shared] = std::array::from_fn(|_| fields.next().unwrap_or(0));
        Ok(Usage { shared, private: resident.saturating_sub(shared) })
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
}

/// A limit on the process's memory, which a thread enforces while a codec is being called.
pub(crate) struct MemoryLimit {
    meter: MemoryMeter,
    limit: Arc<AtomicU64>,
}

impl MemoryLimit {
    /// Starts with no limit. `on_excess` is given the usage that passed the limit.
    pub fn start(on_excess: impl FnOnce(u64) + Send + 'static) -> io::Result<Self> {
        let limit = Arc::new(AtomicU64::new(u64::MAX));
        let (meter, shared) = (MemoryMeter::open()?, Arc::clone(&limit));
        std::thread::Builder::new().name("memory-limit".into()).spawn(move || {
            let excess = |usage: io::Result<Usage>| {
                Some(usage.ok()?.private).filter(|&bytes| bytes > shared.load(Ordering::Relaxed))
            };
            loop {
                sleep_for_cpu_time(WATCH_INTERVAL);
                if let Some(bytes) = excess(meter.usage()).and_then(|_| excess(meter.settled())) {
                    return on_excess(bytes);
                }
            }
        })?;
        Ok(Self { meter: MemoryMeter::open()?, limit })
    }

    /// Allows `room` bytes more than the process has now.
    pub fn allow(&self, room: u64) -> io::Result<()> {
        self.limit.store(self.meter.usage()?.private.saturating_add(room), Ordering::Relaxed);
        Ok(())
    }
}

/// Waits until the whole process has used `time` of CPU, or by the wall clock where that fails.
fn sleep_for_cpu_time(time: Duration) {
    let wait = libc::timespec { tv_sec: time.as_secs() as _, tv_nsec: time.subsec_nanos() as _ };
    // SAFETY: `wait` outlives the call, and the remainder may be null.
    let status = unsafe {
        libc::clock_nanosleep(libc::CLOCK_PROCESS_CPUTIME_ID, 0, &wait, std::ptr::null_mut())
    };
    if status != 0 {
        std::thread::sleep(time);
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
