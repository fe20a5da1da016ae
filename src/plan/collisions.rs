//! The writes that several drivers cannot make at once.

use super::hazards::{self, Dataflow, Session};
use super::reads::PLAIN_FILES;
use super::writes::Write;
use crate::diagnostic::{Diagnostic, Fault};

const ONE_AT_A_TIME: &str = "or write `parallelism: 1` in `runPolicy`";

impl Dataflow {
    pub fn collisions(&self, session: &Session) -> Vec<Diagnostic> {
        self.active_writes().filter_map(|(_, write)| collision(write, session)).collect()
    }
}

fn collision(write: &Write, session: &Session) -> Option<Diagnostic> {
    let has_a_place = write.path.is_some() || write.table.is_some() || write.database_table.is_some();
    let is_plain = PLAIN_FILES.contains(&session.format_of(write).as_str()) && !write.is_in_a_catalog();
    let (cause, remedy) = match write.mode.as_str() {
        _ if write.moves_with_the_run => return None,
        _ if write.is_stream => {
            let cause = "runs side by side would share this stream's checkpoint";
            let fault = Fault::new(cause, format!("write a batch, {ONE_AT_A_TIME}"));
            return Some(fault.on_key().at(&write.place));
        }
        _ if !has_a_place => return None,
        "OVERWRITE" if !hazards::is_dynamic(write, session) && !write.replaces_some_rows => (
            "runs side by side would replace each other's rows",
            "use OVERWRITE_PARTITIONS, give each run a place of its own",
        ),
        "APPEND" if is_plain => (
            "runs side by side share the folder's `_temporary`, and the first to end deletes the others' files",
            "use OVERWRITE_PARTITIONS, Delta or Iceberg, give each run a folder of its own",
        ),
        "MERGE" => (
            "a MERGE fails when a run beside it has changed the table, and an older day can overwrite a newer one",
            "use OVERWRITE_PARTITIONS",
        ),
        _ => return None,
    };
    Some(Fault::new(cause, format!("{remedy}, {ONE_AT_A_TIME}")).at(&write.place.key("mode")).warning())
}
