//! The sessions that clients can resume.

use std::collections::{HashMap, VecDeque};
use std::fmt;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rustls::server::StoresServerSessions;

/// What a size of 0, which asks for no limit, stands for.
const MOST_SESSIONS: usize = 1 << 20;

/// A cache that forgets its oldest session when it is full, and any session after its lifetime.
pub(crate) struct Sessions {
    capacity: usize,
    lifetime: Duration,
    stored: Mutex<Stored>,
}

#[derive(Default)]
struct Stored {
    by_id: HashMap<Vec<u8>, Vec<u8>>,
    /// Oldest first. It may hold ids that have been taken.
    ages: VecDeque<(Instant, Vec<u8>)>,
}

impl Sessions {
    pub fn new(size: usize, lifetime: Duration) -> Self {
        let capacity = if size == 0 { MOST_SESSIONS } else { size };
        Self { capacity, lifetime, stored: Mutex::default() }
    }

    fn live(&self) -> MutexGuard<'_, Stored> {
        let mut stored = self.stored.lock().unwrap_or_else(PoisonError::into_inner);
        loop {
            let is_overfull = stored.ages.len() > self.capacity;
            match stored
                .ages
                .pop_front_if(|(born, _)| is_overfull || born.elapsed() >= self.lifetime)
            {
                Some((_, id)) => stored.by_id.remove(&id),
                None => return stored,
            };
        }
    }
}

/// Leaves out the sessions, which are secrets.
impl fmt::Debug for Sessions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sessions").finish_non_exhaustive()
    }
}

impl StoresServerSessions for Sessions {
    fn put(&self, id: Vec<u8>, session: Vec<u8>) -> bool {
        let mut stored = self.live();
        stored.ages.push_back((Instant::now(), id.clone()));
        stored.by_id.insert(id, session);
        true
    }

    fn get(&self, id: &[u8]) -> Option<Vec<u8>> {
        self.live().by_id.get(id).cloned()
    }

    fn take(&self, id: &[u8]) -> Option<Vec<u8>> {
        self.live().by_id.remove(id)
    }

    fn can_cache(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sessions_go_by_number_and_by_age() {
        let kept = |size, lifetime| {
            let sessions = Sessions::new(size, lifetime);
            (0..3).for_each(|id| assert!(sessions.put(vec![id], vec![id])));
            (0..3).filter_map(|id| sessions.take(&[id])).flatten().collect::<Vec<_>>()
        };
        assert_eq!(kept(2, Duration::MAX), [1, 2]);
        assert_eq!(kept(0, Duration::MAX), [0, 1, 2]);
        assert_eq!(kept(2, Duration::ZERO), []);
    }
}
