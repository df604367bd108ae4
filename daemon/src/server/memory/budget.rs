//! A count of bytes against a limit. It can be overdrawn; those who add to it look first.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

pub struct ByteBudget {
    used: AtomicU64,
    limit: u64,
}

impl ByteBudget {
    pub fn new(limit: u64) -> Self {
        Self { used: AtomicU64::new(0), limit }
    }

    pub fn used(&self) -> u64 {
        self.used.load(Relaxed)
    }

    pub fn free(&self) -> u64 {
        self.limit.saturating_sub(self.used())
    }

    pub fn add(&self, bytes: u64) {
        self.used.fetch_add(bytes, Relaxed);
    }

    pub fn subtract(&self, bytes: u64) {
        self.used.fetch_sub(bytes, Relaxed);
    }
}
