"""Random operations under random faults, with an independent watcher of the invariants."""
