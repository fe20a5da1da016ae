//! Which of its upstreams' slots an incremental follower's slot waits for.

use super::{NOTHING, Namespace};

const DAILY: &str = "schedule: '@daily', incremental: {since: 2025-03-02}";

#[test]
fn a_day_waits_for_its_24_hours_and_for_nothing_else() {
    let mut data = Namespace::at("03-03T01:00");
    data.apply("hours", "schedule: '@hourly', incremental: {since: 2025-03-01}, parallelism: 100");
    data.apply("days", &format!("{DAILY}, after: [hours]"));
    for hour in 1..24 {
        assert_eq!(data.succeed(&format!("hours 03-02T{hour:02}:00")), NOTHING);
    }
    assert_eq!(data.state("days"), "Ready WaitingForUpstream");
    assert_eq!(data.succeed("hours 03-03"), ["start days 03-03"]);
}

#[test]
fn an_hour_waits_for_the_last_day_before_it() {
    let mut data = Namespace::at("03-03T01:00");
    data.apply("days", &format!("{DAILY}, parallelism: 2"));
    data.apply(
        "hours",
        "schedule: '@hourly', incremental: {since: '2025-03-02T22:00:00Z'}, after: [days], parallelism: 9",
    );
    assert_eq!(data.succeed("days 03-02"), ["start hours 03-02T22:00", "start hours 03-02T23:00"]);
}

#[test]
fn the_first_day_does_not_wait_for_hours_before_the_upstreams_first() {
    let mut data = Namespace::at("03-01T22:30");
    data.apply("hours", "schedule: '@hourly', incremental: {}");
    data.apply("days", "schedule: '@daily', incremental: {}, after: [hours]");
    data.wait_until("03-02");
    assert_eq!(data.succeed_all(), ["start hours 03-02", "start days 03-02"]);
}

#[test]
fn a_day_that_the_upstream_will_never_have_is_a_stall() {
    let mut data = Namespace::at("03-02T12:00");
    data.apply("bronze", DAILY);
    data.apply("silver", "schedule: '@daily', incremental: {since: 2025-03-01}, after: [bronze]");
    assert_eq!(data.succeed_all(), ["start silver 03-02"]);
    assert_eq!(data.state("silver"), "Stalled WaitingForUpstream");
    assert!(
        data.message("silver")
            .starts_with("the slot 03-01 waits for the slot 03-01 of bronze, which is older")
    );
}

#[test]
fn a_failure_stalls_those_below_until_it_is_excepted() {
    let mut data = Namespace::at("03-03T12:00");
    data.apply("bronze", DAILY);
    data.apply("silver", &format!("{DAILY}, after: [bronze]"));
    data.apply("gold", &format!("{DAILY}, after: [silver]"));
    data.fail("bronze 03-02");
    assert_eq!(data.succeed_all(), ["start silver 03-03", "start gold 03-03"]);
    assert_eq!(data.state("gold"), "Stalled WaitingForUpstream");
    assert!(data.message("gold").contains("of bronze, which is stalled: the slot 03-02 failed"));
    assert_eq!(data.apply("bronze", "incremental: {except: [2025-03-02]}"), ["start silver 03-02"]);
    assert_eq!(data.state("gold"), "Ready WaitingForUpstream");
}

#[test]
fn a_failure_of_a_slot_that_it_does_not_need_is_no_stall() {
    let mut data = Namespace::at("03-03T12:00");
    data.apply("bronze", DAILY);
    data.apply("silver", "schedule: '@daily', incremental: {since: 2025-03-03}, after: [bronze]");
    data.fail("bronze 03-02");
    assert_eq!(data.state("silver"), "Ready WaitingForUpstream");
}

#[test]
fn what_a_plain_upstream_skips_is_waited_for() {
    let mut data = Namespace::at("03-01T12:00");
    data.apply("bronze", "schedule: '@daily'");
    data.apply("silver", &format!("{DAILY}, after: [bronze]"));
    let resolved = data.status("silver").conditions.last().unwrap();
    assert!(resolved.message.starts_with("warning: `runPolicy.after`: `bronze` is not incremental"));
    data.wait_until("03-03");
    assert_eq!(data.succeed_all(), ["start silver 03-03"]);
    assert_eq!(
        data.message("silver"),
        "the slot 03-02 waits for the slot 03-02 of bronze, which was missed; backfill it there"
    );
    assert_eq!(data.run_by_hand("bronze 03-02"), ["start silver 03-02"]);
}

#[test]
fn of_an_upstream_with_no_schedule_any_success_will_do() {
    let mut data = Namespace::at("03-03T12:00");
    data.apply("rates", "trigger: Manual");
    assert_eq!(data.apply("silver", &format!("{DAILY}, after: [rates]")), NOTHING);
    assert_eq!(data.run_by_hand("rates 01-01"), ["start silver 03-02"]);
    data.succeed_all();
    assert_eq!(data.run_by_hand("rates 03-03"), NOTHING);
}
