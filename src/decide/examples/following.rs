//! Followers that are not incremental.

use super::{NOTHING, Namespace};

fn bronze_and_silver() -> Namespace {
    let mut data = Namespace::at("03-10");
    data.apply("bronze", "trigger: Manual");
    data.apply("silver", "after: [bronze]");
    data
}

#[test]
fn a_follower_runs_for_the_time_of_each_later_success() {
    let mut data = bronze_and_silver();
    assert_eq!(data.message("silver"), "the next run waits for bronze, which runs only by hand");
    assert_eq!(data.run_by_hand("bronze 03-02"), ["start silver 03-02"]);
    data.succeed("silver 03-02");
    assert_eq!(data.run_by_hand("bronze 03-01"), NOTHING);
    assert_eq!(data.edit("silver"), NOTHING);
}

#[test]
fn a_success_from_before_after_starts_nothing() {
    let mut data = bronze_and_silver();
    data.run_by_hand("bronze 03-01");
    assert_eq!(data.apply("late", "after: [bronze]"), NOTHING);
}

#[test]
fn a_join_waits_for_each_upstream_and_gets_the_latest_time() {
    let mut data = bronze_and_silver();
    data.apply("rates", "trigger: Manual");
    data.apply("silver", "after: [bronze, rates]");
    assert_eq!(data.run_by_hand("bronze 03-02"), NOTHING);
    assert_eq!(data.run_by_hand("rates 03-01"), ["start silver 03-02"]);
}

#[test]
fn a_stall_shows_below_it() {
    let mut data = bronze_and_silver();
    data.apply("gold", "after: [silver]");
    data.run_by_hand("bronze 03-01");
    data.fail("silver 03-01");
    assert_eq!(data.state("gold"), "Stalled WaitingForUpstream");
    assert_eq!(data.run_by_hand("silver 03-01"), ["start gold 03-01"]);
}

#[test]
fn a_slot_waits_for_the_upstreams_last_slot() {
    let mut data = Namespace::at("03-10T12:00");
    data.apply("bronze", "schedule: '@daily'");
    data.apply("silver", "schedule: '0 6 * * *', after: [bronze], catchUp: None");
    assert_eq!(data.wait_until("03-11T06:00"), ["start bronze 03-11"]);
    assert_eq!(data.message("silver"), "the slot 03-11T06:00 waits for bronze, which has a run in progress");
    data.wait_until("03-11T09:00");
    assert_eq!(data.succeed("bronze 03-11"), ["start silver 03-11T06:00"]);
}

#[test]
fn a_missing_upstream_and_a_cycle_start_nothing() {
    let mut data = bronze_and_silver();
    data.delete("bronze");
    data.wait_until("03-11");
    assert_eq!(data.state("silver"), "Reconciling MissingSource");
    assert_eq!(data.apply("bronze", "after: [silver]"), NOTHING);
    assert_eq!(data.state("silver"), "Stalled InvalidSpec");
}
