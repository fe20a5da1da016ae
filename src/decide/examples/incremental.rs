//! Which slots an incremental pipeline runs, and in what order.

use super::{NOTHING, Namespace};

/// Applied at noon on 03-05, so it owes five days.
fn since_march(incremental: &str, policy: &str) -> Namespace {
    let mut data = Namespace::at("03-05T12:00");
    data.apply(
        "orders",
        &format!("schedule: '@daily', incremental: {{since: 2025-03-01, {incremental}}}, {policy}"),
    );
    data
}

#[test]
fn by_default_it_begins_with_the_next_slot_and_skips_none() {
    let mut data = Namespace::at("03-05T12:00");
    assert_eq!(data.apply("orders", "schedule: '@daily', incremental: {}"), NOTHING);
    assert_eq!(data.state("orders"), "Ready WaitingForTrigger");
    assert_eq!(data.wait_until("03-08"), ["start orders 03-06"]);
    assert_eq!(data.succeed_all(), ["start orders 03-07", "start orders 03-08"]);
}

#[test]
fn it_catches_up_oldest_first_in_all_of_its_parallelism() {
    let mut data = since_march("", "parallelism: 3");
    assert_eq!(data.slots("orders"), ">>>..");
    assert_eq!(data.state("orders"), "Reconciling Running");
    assert_eq!(data.succeed("orders 03-02"), ["start orders 03-04"]);
    data.succeed_all();
    assert_eq!(data.state("orders"), "Ready WaitingForTrigger");
    assert_eq!(data.events, ["orders CatchingUp: default: starting 5 runs, for 5 slots"]);
}

#[test]
fn a_slot_that_comes_due_goes_ahead_but_not_twice_in_a_row() {
    let mut data = since_march("", "");
    data.wait_until("03-07");
    let order = ["03-06", "03-02", "03-07", "03-03", "03-04", "03-05"];
    assert_eq!(data.succeed_all(), order.map(|day| format!("start orders {day}")));
}

#[test]
fn users_runs_take_turns_with_it_and_their_slots_are_not_run_twice() {
    let mut data = since_march("", "");
    data.trigger("orders 03-05");
    data.trigger("orders 03-04");
    let order = ["03-02", "03-04", "03-03", "03-05"];
    assert_eq!(data.succeed_all(), order.map(|day| format!("start orders {day}")));
}

#[test]
fn a_batch_takes_adjacent_slots_only() {
    let mut data = since_march("batchSize: 2, except: [2025-03-04]", "");
    assert_eq!(data.slots("orders"), ">>.-.");
    data.succeed("orders 03-02");
    assert_eq!(data.slots("orders"), "##>-.");
    assert_eq!(data.events, ["orders CatchingUp: default: starting 3 runs, for 4 slots"]);
}

#[test]
fn a_users_run_waits_for_the_batch_that_has_its_slot() {
    let mut data = since_march("batchSize: 5", "parallelism: 2");
    assert_eq!(data.trigger("orders 03-03"), NOTHING);
    assert_eq!(data.succeed("orders 03-05"), ["start orders 03-03"]);
}

#[test]
fn a_failed_slot_stalls_it_while_later_ones_go_on() {
    let mut data = since_march("", "");
    assert_eq!(data.fail("orders 03-01"), ["start orders 03-02"]);
    data.succeed_all();
    assert_eq!((data.slots("orders"), data.state("orders")), ("X####".into(), "Stalled SlotsFailed".into()));
    assert!(data.message("orders").starts_with("the slot 03-01 failed; run orders-default-1-"));
    assert_eq!(data.wait_until("03-06"), ["start orders 03-06"]);
}

#[test]
fn a_new_revision_tries_the_failed_slots_once_more_and_no_others() {
    let mut data = since_march("", "");
    data.fail("orders 03-01");
    data.succeed_all();
    assert_eq!(data.edit("orders"), ["start orders 03-01"]);
    assert_eq!(data.state("orders"), "Reconciling Running");
    assert_eq!(data.fail("orders 03-01"), NOTHING);
    assert_eq!(data.state("orders"), "Stalled SlotsFailed");
}

#[test]
fn a_run_from_before_the_fix_does_not_use_up_the_new_try() {
    let mut data = since_march("", "");
    data.edit("orders");
    assert_eq!(data.fail("orders 03-01"), ["start orders 03-01"]);
}

#[test]
fn the_stall_ends_when_each_slot_has_succeeded_or_is_excepted() {
    let mut data = since_march("", "");
    data.fail("orders 03-01");
    data.fail("orders 03-02");
    data.succeed_all();
    data.run_by_hand("orders 03-02");
    assert_eq!(data.state("orders"), "Stalled SlotsFailed");
    data.apply("orders", "incremental: {except: [2025-03-01]}");
    assert_eq!(
        (data.slots("orders"), data.state("orders")),
        ("-####".into(), "Ready WaitingForTrigger".into())
    );
}

#[test]
fn in_order_nothing_passes_a_slot_that_has_not_succeeded() {
    let mut data = since_march("inOrder: true, except: [2025-03-02]", "parallelism: 3");
    data.wait_until("03-06");
    assert_eq!(data.succeed("orders 03-01"), ["start orders 03-03"]);
    assert_eq!(data.fail("orders 03-03"), NOTHING);
    assert_eq!(data.slots("orders"), "#-X...");
    assert_eq!(data.run_by_hand("orders 03-03"), ["start orders 03-04"]);
}

#[test]
fn a_suspension_loses_no_slot() {
    let mut data = since_march("", "suspend: true");
    assert_eq!((data.wait_until("03-06"), data.state("orders")), (vec![], "Ready Suspended".into()));
    assert_eq!(data.apply("orders", "suspend: false"), ["start orders 03-01"]);
    assert_eq!(data.events, ["orders CatchingUp: default: starting 6 runs, for 6 slots"]);
}

#[test]
fn it_refuses_to_owe_more_than_the_limit() {
    let mut data = Namespace::at("03-05");
    assert_eq!(data.apply("orders", "schedule: '* * * * *', incremental: {since: 2024-03-05}"), NOTHING);
    assert_eq!(data.state("orders"), "Stalled InvalidSpec");
    assert!(data.message("orders").contains("it owes 525601 slots, which passes the limit of 250000"));
}
