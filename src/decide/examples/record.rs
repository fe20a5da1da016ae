//! What an environment remembers of its slots.

use jiff::SignedDuration;

use super::namespace::{at, short};
use super::{NOTHING, Namespace};

fn three_days_done() -> Namespace {
    let mut data = Namespace::at("03-03T12:00");
    data.apply("orders", "schedule: '0 2 * * *', historyLimit: 0, incremental: {since: 2025-03-01}");
    data.succeed_all();
    data
}

#[test]
fn a_plain_schedule_remembers_too() {
    let mut data = Namespace::at("03-01T12:00");
    data.apply("orders", "schedule: '@daily', historyLimit: 0");
    data.wait_until("03-02");
    data.fail("orders 03-02");
    data.wait_until("03-05");
    data.succeed("orders 03-05");
    data.run_by_hand("orders 02-28");
    assert_eq!(data.slots("orders"), "#?X!!#");
}

#[test]
fn a_run_counts_only_for_a_slot_that_has_come_and_without_values() {
    let mut data = Namespace::at("03-03T12:00");
    data.apply("orders", "schedule: '@daily', suspend: true, incremental: {since: 2025-03-01}");
    data.create_users("orders 03-01", |run| run.has_values = true);
    data.succeed("orders 03-01");
    for time in ["03-02T00:01", "03-03", "03-04"] {
        data.run_by_hand(&format!("orders {time}"));
    }
    data.wait_until("03-04");
    assert_eq!(data.slots("orders"), "..#.");
}

#[test]
fn a_run_with_a_previous_time_counts_for_all_of_its_window() {
    let mut data = Namespace::at("03-04T12:00");
    data.apply("orders", "schedule: '@daily', suspend: true, incremental: {since: 2025-03-01}");
    data.create_users("orders 03-04", |run| run.previous_time = Some(at("03-01T12:00")));
    data.succeed_all();
    assert_eq!(data.slots("orders"), "..##");
}

#[test]
fn an_edit_of_the_schedule_runs_only_the_slot_that_reaches_past_what_is_done() {
    assert_eq!(three_days_done().apply("orders", "schedule: '0 1 * * *'"), NOTHING);
    let mut data = three_days_done();
    assert_eq!(data.apply("orders", "schedule: '0 3 * * *'"), ["start orders 03-03T03:00"]);
    assert_eq!(data.succeed_all(), NOTHING);
}

#[test]
fn an_earlier_since_runs_only_what_it_adds() {
    let mut data = three_days_done();
    assert_eq!(data.apply("orders", "incremental: {since: 2025-02-28}"), ["start orders 02-28T02:00"]);
    assert_eq!(data.succeed_all(), NOTHING);
}

#[test]
fn an_upgraded_pipeline_knows_what_its_kept_runs_show() {
    let mut data = Namespace::at("03-01T12:00");
    data.apply("orders", "schedule: '@daily', historyLimit: 2");
    for day in ["03-02", "03-03", "03-05"] {
        data.wait_until(day);
        data.succeed_all();
    }
    data.wait_until("03-06");
    assert_eq!(data.rewrite("orders", |entry| entry.slots = None), NOTHING);
    data.fail("orders 03-06");
    assert_eq!(data.slots("orders"), "#!#X");
    assert_eq!(data.apply("orders", "incremental: {since: 2025-03-03}"), ["start orders 03-04"]);
}

/// Hourly slots from the start of the year, of which every `period`th fails.
fn with_failures(slots: i64, period: i64) -> Namespace {
    let hour = |number: i64| short(at("01-01") + SignedDuration::from_hours(number));
    let mut data = Namespace::at(&hour(slots - 1));
    data.apply("orders", "schedule: '@hourly', incremental: {since: 2025-01-01}");
    for number in 0..slots {
        let run = format!("orders {}", hour(number));
        if number % period == 1 {
            data.fail(&run)
        } else {
            data.succeed(&run)
        };
    }
    data
}

#[test]
fn a_hundred_holes_fit_and_the_fix_fills_each() {
    let mut data = with_failures(300, 3);
    assert!(serde_json::to_string(data.status("orders")).unwrap().len() < 8 << 10);
    assert_eq!((data.slots("orders"), data.kept_runs("orders")), ("#X#".repeat(100), 10));
    assert!(
        data.message("orders").starts_with("100 slots (01-01T01:00, 01-01T04:00, 01-01T07:00, and 97 more)")
    );
    assert_eq!(data.edit("orders").len() + data.succeed_all().len(), 100);
    assert_eq!(data.slots("orders"), "#".repeat(300));
}

#[test]
fn runs_that_end_out_of_order_do_not_make_it_forget() {
    let mut data = with_failures(200, 2);
    data.apply("orders", "parallelism: 40");
    data.wait_until("01-10T23:00");
    for run in data.running().iter().step_by(2) {
        data.succeed(run);
    }
    data.succeed_all();
    assert_eq!(data.slots("orders"), "#X".repeat(100) + &"#".repeat(40));
}

#[test]
fn past_that_it_forgets_the_oldest_and_never_runs_them_again() {
    let mut data = with_failures(300, 2);
    assert!(serde_json::to_string(data.status("orders")).unwrap().len() < 8 << 10);
    assert!(
        data.events
            .last()
            .unwrap()
            .starts_with("orders SlotsForgotten: default: the record had too many gaps")
    );
    let (forgotten, failed) =
        (data.slots("orders").matches('?').count(), data.slots("orders").matches('X').count());
    assert!(forgotten > 0 && failed >= 100);
    assert_eq!(data.edit("orders").len() + data.succeed_all().len(), failed);
    assert_eq!(data.slots("orders"), "?".repeat(forgotten) + &"#".repeat(300 - forgotten));
}
