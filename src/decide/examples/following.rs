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

#[test]
fn the_times_that_it_passes_over_are_named() {
    let mut data = bronze_and_silver();
    for day in ["03-01", "03-02", "03-03", "03-04"] {
        data.run_by_hand(&format!("bronze {day}"));
    }
    assert_eq!(data.succeed("silver 03-01"), ["start silver 03-04"]);
    data.run_by_hand("bronze 03-02");
    assert_eq!(
        data.events,
        [
            "silver SlotsSkipped: default: after: skipped the times 03-02 and 03-03 of bronze",
            "silver SlotsSkipped: default: after: skipped the time 03-02 of bronze, since it follows only later ones"
        ]
    );
}

#[test]
fn a_day_that_failed_upstream_is_named_too() {
    let mut data = bronze_and_silver();
    data.apply("bronze", "trigger: Schedule, schedule: '@daily'");
    data.wait_until("03-11");
    data.succeed_all();
    data.wait_until("03-12");
    data.fail("bronze 03-12");
    data.wait_until("03-13");
    assert_eq!(data.succeed("bronze 03-13"), ["start silver 03-13"]);
    assert_eq!(data.events, ["silver SlotsSkipped: default: after: skipped the time 03-12 of bronze"]);
}

/// `slow` follows its schedule through `root`.
fn join_after_one_day() -> Namespace {
    let mut data = Namespace::at("03-10T12:00");
    data.apply("fast", "schedule: '@daily'");
    data.apply("root", "schedule: '@daily'");
    data.apply("slow", "after: [root]");
    data.apply("join", "after: [fast, slow]");
    data.wait_until("03-11");
    assert_eq!(data.succeed_all(), ["start slow 03-11", "start join 03-11"]);
    data
}

#[test]
fn an_extra_run_does_not_let_a_join_run_ahead_of_its_slower_upstream() {
    let mut data = join_after_one_day();
    data.wait_until("03-11T15:00");
    data.run_by_hand("slow 03-11T15:00");
    data.wait_until("03-12");
    assert_eq!(data.succeed("fast 03-12"), NOTHING);
    assert_eq!(data.message("join"), "the next run waits for slow, which waits for an upstream itself");
    assert_eq!(data.succeed_all(), ["start slow 03-12", "start join 03-12"]);
}

#[test]
fn a_join_runs_though_one_upstream_is_always_a_day_behind() {
    let mut data = join_after_one_day();
    for day in ["03-12", "03-13"] {
        data.wait_until(day);
        data.succeed(&format!("fast {day}"));
    }
    data.succeed("root 03-12");
    assert_eq!(data.succeed("slow 03-12"), NOTHING);
    data.wait_until("03-14");
    data.succeed("fast 03-14");
    data.succeed("root 03-13");
    assert_eq!(data.succeed("slow 03-13"), ["start join 03-13"]);
}

#[test]
fn a_later_success_is_not_taken_for_a_slot_that_failed() {
    let mut data = Namespace::at("03-10T12:00");
    data.apply("bronze", "schedule: '@daily'");
    data.apply("silver", "schedule: '0 6 * * *', after: [bronze]");
    data.wait_until("03-11T06:00");
    data.fail("bronze 03-11");
    assert_eq!(data.run_by_hand("bronze 03-11T06:00"), NOTHING);
    assert_eq!(data.message("silver"), "the slot 03-11T06:00 waits for bronze, whose slot 03-11 has failed");
    assert_eq!(data.run_by_hand("bronze 03-11"), ["start silver 03-11T06:00"]);
}
