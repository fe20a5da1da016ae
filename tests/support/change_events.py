"""Random events of change, and the rows that they should give, worked out one event after another."""

import random


def deliveries(seed=7):
    """Three lots, in which many an event comes later than its successors."""
    chance = random.Random(seed)
    events = []
    for sequence in range(1, 91):
        event = {"id": chance.randrange(8), "seq": sequence, "op": "delete" if chance.random() < 0.2 else "upsert"}
        if event["op"] == "upsert":
            event.update(name=chance.choice(["ann", "bob", None]), city=chance.choice(["Oslo", "Lima", None]))
        events.append(event)
    events.sort(key=lambda event: event["seq"] + chance.gauss(0, 25))
    # The last lot leaves some keys alone, and repeats an event.
    last = [event for event in events[60:] if event["id"] < 5]
    return [events[:30], [*events[30:60], {"seq": 45, "op": "truncate"}], [*last, events[0]]]


def in_order(events):
    return sorted({(event["seq"], event["op"]): event for event in events}.values(), key=lambda event: event["seq"])


def latest(events):
    cut = max((event["seq"] for event in events if event["op"] == "truncate"), default=0)
    table = {}
    for event in in_order(events):
        if event["seq"] > cut and event["op"] == "upsert":
            table[event["id"]] = (event["id"], event["name"], event["city"])
        elif event["seq"] > cut:
            table.pop(event["id"], None)
    return list(table.values())


def history(events, tracked=("name", "city"), ignores_nulls=False):
    versions, current = [], {}
    for event in in_order(event for event in events if event["op"] != "truncate"):
        old = current.pop(event["id"], None)
        new = {name: event.get(name) for name in ("id", "name", "city")} if event["op"] == "upsert" else None
        if old and new and ignores_nulls:
            new = {name: old[name] if value is None else value for name, value in new.items()}
        if old and new and all(old[name] == new[name] for name in tracked):
            old.update(new)
            current[event["id"]] = old
            continue
        if old:
            old["end"] = event["seq"]
        if new:
            current[event["id"]] = {**new, "start": event["seq"], "end": None}
            versions.append(current[event["id"]])
    return [tuple(version.values()) for version in versions]
