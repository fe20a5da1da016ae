use super::*;

fn at(text: &str) -> Timestamp {
    format!("{text}:00Z").parse().unwrap()
}

fn berlin(text: &str) -> Result<Schedule, Fault> {
    Schedule::parse(text, &zone_named("Europe/Berlin").unwrap(), at("2026-01-01T00:00"))
}

/// The slots that fire when the operator wakes every `minutes`, remembering only the last slot.
fn fired(text: &str, start: &str, end: &str, minutes: i64) -> Vec<Timestamp> {
    let schedule = berlin(text).unwrap();
    let (mut last, mut now, mut slots) = (at(start), at(start), Vec::new());
    while now <= at(end) {
        if let Some(slot) = schedule.last_up_to(now).filter(|slot| *slot > last) {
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
fn going_back_and_counting_agree_with_going_forward() {
    let texts =
        ["*/20 * * * *", "30 2 * * *", "0,30 1-3 * * *", "0 0 * * MON-FRI", "30 23 * * *", "@every 7h"];
    // Their clocks change in the night, by half an hour, and at midnight.
    let zones = ["Europe/Berlin", "Australia/Lord_Howe", "America/Santiago"];
    let months = [("2026-03-26T07:13", "2026-04-07T09:00"), ("2026-09-03T00:00", "2026-10-27T12:00")];
    for (text, zone) in texts.into_iter().flat_map(|text| zones.map(|zone| (text, zone))) {
        for (start, end) in months.map(|(start, end)| (at(start), at(end))) {
            let schedule = Schedule::parse(text, &zone_named(zone).unwrap(), start).unwrap();
            let slots = Vec::from_iter(schedule.slots(Range::new(start, end)));
            assert_eq!(schedule.count(Range::new(start, end)), slots.len(), "{schedule}");
            for pair in slots.windows(2) {
                assert_eq!(schedule.window(pair[1]), Some(Range::new(pair[0], pair[1])), "{schedule}");
            }
        }
    }
}

#[test]
fn the_slot_before_can_be_years_back() {
    let leap_days = berlin("CRON_TZ=UTC * * 29 2 *").unwrap();
    assert_eq!(leap_days.previous(at("2027-12-01T00:00")), Some(at("2024-02-29T23:59")));
    assert_eq!(leap_days.window(at("2027-12-01T00:00")), None);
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
