use super::*;

fn at(text: &str) -> Timestamp {
    format!("{text}:00Z").parse().unwrap()
}

fn berlin(text: &str) -> Result<Schedule, Fault> {
    Schedule::parse(text, &Clock { time: at("2026-01-01T00:00"), zone: zone_named("Europe/Berlin").unwrap() })
}

/// The slots that fire when the operator wakes every `minutes`, remembering only the last slot.
fn fired(text: &str, start: &str, end: &str, minutes: i64) -> Vec<Timestamp> {
    let schedule = berlin(text).unwrap();
    let (mut last, mut now, mut slots) = (at(start), at(start), Vec::new());
    while now <= at(end) {
        while let Some(slot) = schedule.backlog(last, now, CatchUp::Latest).due {
            slots.push(slot);
            last = slot;
        }
        now += SignedDuration::from_mins(minutes);
    }
    slots
}

#[test]
fn a_slot_fires_once_when_the_clocks_go_back() {
    for minutes in [1, 7, 50] {
        assert_eq!(
            fired("30 2 * * *", "2026-10-24T12:00", "2026-10-25T12:00", minutes),
            [at("2026-10-25T00:30")]
        );
        assert_eq!(
            fired("30 2,14 * * *", "2026-10-24T18:00", "2026-10-25T12:00", minutes),
            [at("2026-10-25T00:30")]
        );
    }
}

#[test]
fn a_slot_fires_once_when_the_clocks_skip_it() {
    for minutes in [1, 7, 50] {
        assert_eq!(
            fired("30 2 * * *", "2026-03-28T12:00", "2026-03-29T12:00", minutes),
            [at("2026-03-29T01:00")]
        );
    }
}

#[test]
fn an_hourly_schedule_fires_every_real_hour() {
    assert_eq!(fired("0 * * * *", "2026-10-24T22:00", "2026-10-25T04:00", 1).len(), 6);
    assert_eq!(fired("0 * * * *", "2026-03-28T22:00", "2026-03-29T04:00", 1).len(), 6);
}

#[test]
fn catching_up_is_bounded_and_names_what_it_skips() {
    let backlog =
        |text, now, catch_up| berlin(text).unwrap().backlog(at("2016-01-01T00:00"), at(now), catch_up);
    let expected =
        |due: Option<&str>, first, last| Backlog { due: due.map(at), skipped: Some((at(first), at(last))) };
    assert_eq!(
        backlog("* * * * *", "2026-01-01T12:00", CatchUp::All),
        expected(Some("2026-01-01T10:21"), "2016-01-01T00:01", "2026-01-01T10:20")
    );
    assert_eq!(
        backlog("0 * * * *", "2016-01-01T03:30", CatchUp::Latest),
        expected(Some("2016-01-01T03:00"), "2016-01-01T01:00", "2016-01-01T02:00")
    );
    assert_eq!(
        backlog("0 * * * *", "2016-01-01T03:30", CatchUp::None),
        expected(None, "2016-01-01T01:00", "2016-01-01T03:00")
    );
    let on_time = Backlog { due: Some(at("2016-01-01T01:00")), skipped: None };
    assert_eq!(backlog("0 * * * *", "2016-01-01T01:01", CatchUp::None), on_time);
    assert_eq!(backlog("0 * * * *", "2016-01-01T00:59", CatchUp::All), Backlog::default());
}

#[test]
fn schedules_are_those_of_a_cron_job() {
    for good in ["@daily", "5/15 * * * *", "0 0 * * MON-FRI", " 0  0 29 2 * "] {
        assert!(berlin(good).is_ok(), "{good}");
    }
    for bad in [
        "",
        "* * * * * *",
        "61 * * * *",
        "@every 0s",
        "@every 1d",
        "@every 1.5s",
        "CRON_TZ=Mars @daily",
        "0 0 30 2 *",
        "TZ=UTC 0 0 * * *",
        "*/0 * * * *",
    ] {
        assert!(berlin(bad).is_err(), "{bad}");
    }
}

#[test]
fn every_counts_from_1970_whenever_it_is_asked() {
    for minutes in [1, 4] {
        assert_eq!(
            fired("@every 1h7m", "1970-01-01T00:30", "1970-01-01T03:30", minutes),
            ["1970-01-01T01:07", "1970-01-01T02:14", "1970-01-01T03:21"].map(at)
        );
    }
}

#[test]
fn a_prefix_moves_the_slots_to_its_own_zone() {
    assert_eq!(
        fired("CRON_TZ=Asia/Tokyo 0 9 * * *", "2026-01-01T12:00", "2026-01-02T12:00", 60),
        [at("2026-01-02T00:00")]
    );
}
