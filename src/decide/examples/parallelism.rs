//! Which runs are active together.

use super::{NOTHING, Namespace};

#[test]
fn users_runs_start_oldest_first() {
    let mut data = Namespace::at("03-10");
    data.apply("orders", "trigger: Manual, parallelism: 2");
    let started = ["03-01", "03-02", "03-04", "03-03"].map(|day| data.trigger(&format!("orders {day}")));
    assert_eq!(started.concat(), ["start orders 03-01", "start orders 03-02"]);
    assert_eq!(data.fail("orders 03-02"), ["start orders 03-03"]);
}

#[test]
fn two_runs_for_one_time_never_overlap_and_others_pass() {
    let mut data = Namespace::at("03-10");
    data.apply("orders", "trigger: Manual, parallelism: 3");
    data.trigger("orders 03-01");
    assert_eq!(data.trigger("orders 03-01"), NOTHING);
    assert_eq!(data.trigger("orders 03-02"), ["start orders 03-02"]);
    assert_eq!(data.succeed("orders 03-01"), ["start orders 03-01"]);
}

#[test]
fn the_operators_run_goes_ahead_of_the_queue() {
    let mut data = Namespace::at("03-10T12:00");
    data.apply("orders", "schedule: '@daily'");
    data.trigger("orders 03-01");
    data.trigger("orders 03-02");
    assert_eq!(data.wait_until("03-11"), NOTHING);
    assert_eq!(data.state("orders"), "Reconciling Queued");
    assert_eq!(data.succeed("orders 03-01"), ["start orders 03-11"]);
}

#[test]
fn lowering_it_stops_nothing() {
    let mut data = Namespace::at("03-10");
    data.apply("orders", "trigger: Manual, parallelism: 2");
    for day in ["03-01", "03-02", "03-03"] {
        data.trigger(&format!("orders {day}"));
    }
    assert_eq!(data.apply("orders", "parallelism: 1"), NOTHING);
    assert_eq!(data.succeed("orders 03-01"), NOTHING);
    assert_eq!(data.succeed("orders 03-02"), ["start orders 03-03"]);
}

#[test]
fn a_success_beside_the_failed_run_ends_the_stall_for_good() {
    let mut data = Namespace::at("03-10");
    data.apply("orders", "parallelism: 2");
    data.trigger("orders 03-01");
    data.fail("orders 03-10");
    assert_eq!(data.state("orders"), "Stalled Failed");
    data.wait_until("03-11");
    data.succeed("orders 03-01");
    data.wait_until("03-12");
    assert_eq!(data.state("orders"), "Ready Succeeded");
}

#[test]
fn the_fields_of_earlier_releases_are_read_and_written() {
    let mut data = Namespace::at("03-10");
    data.apply("orders", "parallelism: 2");
    data.trigger("orders 03-01");
    data.trigger("orders 03-02");
    let written = data.entry("orders").clone();
    assert_eq!(written.run.as_ref(), Some(&written.active()[0].run));
    assert_eq!(written.extra_runs[0].run, written.active()[1].run);

    assert_eq!(data.rewrite("orders", |entry| entry.active_runs.clear()), NOTHING);
    assert_eq!(*data.entry("orders"), written);
}

#[test]
fn a_schedule_that_is_always_due_takes_turns_with_users() {
    let mut data = Namespace::at("03-10T12:00");
    data.apply("orders", "schedule: '@daily', catchUp: All");
    data.wait_until("03-15");
    data.trigger("orders 01-01");
    assert_eq!(data.succeed("orders 03-11"), ["start orders 03-12"]);
    assert_eq!(data.succeed("orders 03-12"), ["start orders 01-01"]);
    assert_eq!(data.succeed("orders 01-01"), ["start orders 03-13"]);
}
