"""Delta and Iceberg, with no catalog but `storage`: three drivers, and a fourth that is killed."""

import collections

import pytest

from support import change_events
from support.declarative import Lake, rows, same
from testbed.programs import ROOT

FILES = {"changes.py": (ROOT / "tests/fixtures/dlt/changes.py").read_text()}
COMMITS = {"delta": "_delta_log/*.json", "iceberg": "metadata/v*.json"}


@pytest.mark.parametrize("format", COMMITS)
def test_streams_views_and_merged_changes(tmp_path, format):
    lake, events = Lake(tmp_path, FILES, format), []
    for number, lot in enumerate(change_events.deliveries()):
        lake.add(f"events/{number}.json", *lot)
        events += lot
        if number == 2:
            lake.kill_when(f"storage/tables/shop/upserts/{COMMITS[format]}")
        tables = lake.run(reports=["upserts", "busiest", "latest", "history"])
        upserts = [(event["id"], event["seq"]) for event in events if event["op"] == "upsert"]
        assert rows(tables["upserts"], "id", "seq") == same(upserts)
        assert rows(tables["busiest"], "id", "count") == same(collections.Counter(key for key, _ in upserts).items())
        assert rows(tables["latest"], "id", "name", "city") == same(change_events.latest(events))
        assert rows(tables["history"], "id", "name", "city", "__START_AT", "__END_AT") == same(
            change_events.history(events)
        )
    # The last lot has events for only some of the keys, and only their rows are merged.
    assert (
        f"wrote {sum(row['id'] < 5 or row['id'] == lot[-1]['id'] for row in tables['history'])} rows to `history`"
        in lake.log
    )
