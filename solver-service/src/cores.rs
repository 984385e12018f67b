//! Shares the server's cores equally among the solves that are running.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

/// Solves that may run on each core at once. Any more wait, on their own time.
const SOLVES_PER_CORE: usize = 4;

pub struct Cores {
    count: usize,
    running: AtomicUsize,
    door: Mutex<()>,
    freed: Condvar,
}

/// One running solve.
pub struct Place<'a>(&'a Cores);

impl Cores {
    pub fn new(count: usize) -> Self {
        Self { count, running: AtomicUsize::new(0), door: Mutex::new(()), freed: Condvar::new() }
    }

    /// Waits for a place, unless told to give up first.
    pub fn enter(&self, gives_up: impl Fn() -> bool) -> Option<Place<'_>> {
        let mut door = self.door.lock().unwrap_or_else(PoisonError::into_inner);
        while self.running.load(Relaxed) >= self.count * SOLVES_PER_CORE {
            if gives_up() {
                return None;
            }
            door = self.freed.wait_timeout(door, Duration::from_millis(10)).unwrap_or_else(PoisonError::into_inner).0;
        }
        self.running.fetch_add(1, Relaxed);
        Some(Place(self))
    }

    /// The cores that one solve may use just now.
    pub fn share(&self) -> usize {
        self.count.div_ceil(self.running.load(Relaxed).max(1))
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.0.running.fetch_sub(1, Relaxed);
        self.0.freed.notify_one();
    }
}
