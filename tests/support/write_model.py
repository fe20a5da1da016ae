"""What each mode does to a list of rows. It knows nothing of Spark, or of the runner."""

import datetime
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple


class Row(NamedTuple):
    id: int
    sold: datetime.datetime
    # Of `sold`, in the session's zone.
    day: datetime.date
    region: str | None
    amount: Decimal


def after(old, new, mode, *, partition_of=None, matches=None):
    """`old` is None where nothing has been written yet. Returns None for a write that must fail."""
    if mode in ("ERROR_IF_EXISTS", "IGNORE"):
        return new if old is None else old if mode == "IGNORE" else None
    if mode == "MERGE":
        by_key, known = {row.id: row for row in new}, {row.id for row in old or []}
        merged = [by_key.get(row.id, row) for row in old or []] + [row for row in new if row.id not in known]
        return merged if len(by_key) == len(new) else None
    if mode == "OVERWRITE_WHERE" and not all(map(matches, new)):
        return None
    goes = {
        "APPEND": lambda row: False,
        "OVERWRITE": lambda row: True,
        "OVERWRITE_PARTITIONS": lambda row: partition_of(row) in map(partition_of, new),
        "OVERWRITE_WHERE": matches,
    }[mode]
    return [row for row in old or [] if not goes(row)] + new


@dataclass(frozen=True)
class Checks:
    """Those of one component. A negative amount breaks `expect`."""

    on_violation: str | None = None
    min_rows: int = 0

    def keep(self, rows):
        """None if they fail the run."""
        broken = [row for row in rows if row.amount < 0]
        if len(rows) < self.min_rows or (broken and self.on_violation == "fail"):
            return None
        return [row for row in rows if row not in broken or self.on_violation != "drop"]
