//! Things that are remembered for a short while, until the watches have surely caught up with them.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use tokio::time::Instant;

use super::key::Key;
use crate::limits;

const MEMORY: Duration = Duration::from_secs(120);

/// For each environment of each pipeline, as many as can run side by side.
pub struct Recent<T> {
    entries: HashMap<Key, Vec<Entry<T>>>,
    last_sweep: Instant,
}

struct Entry<T> {
    environment: Box<str>,
    value: T,
    noted: Instant,
}

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Recent { entries: HashMap::new(), last_sweep: Instant::now() }
    }
}

impl<T: Clone> Recent<T> {
    pub fn note(&mut self, key: &Key, environment: &str, value: T) {
        let now = Instant::now();
        if now - self.last_sweep > MEMORY {
            self.entries.retain(|_, entries| entries.iter().any(|entry| now - entry.noted < MEMORY));
            self.last_sweep = now;
        }
        let entries = self.entries.entry(key.clone()).or_default();
        entries.retain(|entry| now - entry.noted < MEMORY);
        let mut own = entries.iter().enumerate().filter(|(_, entry)| *entry.environment == *environment);
        if let (Some((oldest, _)), Some(_)) = (own.next(), own.nth(limits::PARALLELISM)) {
            entries.remove(oldest);
        }
        entries.reserve_exact(1);
        entries.push(Entry { environment: environment.into(), value, noted: now });
    }

    /// By environment, oldest first.
    pub fn of(&self, key: &Key) -> BTreeMap<String, Vec<T>> {
        let mut all: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for entry in
            self.entries.get(key).into_iter().flatten().filter(|entry| entry.noted.elapsed() < MEMORY)
        {
            all.entry(entry.environment.to_string()).or_default().push(entry.value.clone());
        }
        all
    }
}
