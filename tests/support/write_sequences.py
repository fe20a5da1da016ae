"""Plays random sequences of writes on real Spark, and holds each outcome against `write_model`."""

import collections
import datetime
import itertools
import os
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from zoneinfo import ZoneInfo

import pytest
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException

from sparkpipe_runner import session
from sparkpipe_runner.failures import RunError
from support import write_model
from support.write_model import Checks, Row

# Europe's clocks go forward on the second.
DAYS = [datetime.date(2025, 3, 29), datetime.date(2025, 3, 30), datetime.date(2025, 3, 31)]
ZONES = ["Europe/Berlin", "America/Los_Angeles", "Asia/Kathmandu", "UTC"]
TIMES = [datetime.time(0, 20), datetime.time(12), datetime.time(23, 40)]
AMOUNTS = {"int": ["7", "-3"], "decimal(9,2)": ["19.99", "7", "-3"], "double": ["0.125", "19.99", "7", "-3"]}
LAYOUTS = [("day",), ("day", "region"), ("region",), ()]
# What Hadoop picks for gs:// and abfs://.
MANIFESTS = "org.apache.hadoop.mapreduce.lib.output.committer.manifest.ManifestCommitterFactory"
_numbers = itertools.count()


@dataclass(frozen=True)
class Write:
    mode: str
    rows: list[Row]
    amount_type: str
    layout: tuple[str, ...]
    # For OVERWRITE_WHERE: the SQL's name, and its day.
    condition: str
    day: datetime.date
    # From CSV, with a record that Spark drops only if it reads all columns.
    is_from_csv: bool
    # Of the source, and of each `sql` component after it.
    chain: list[Checks]

    @property
    def is_hidden(self):
        """No sink can name such partitions."""
        return "(" in "".join(self.layout)

    def matches(self, row):
        return row.day == self.day and (self.condition != "region" or row.region == "north")


@dataclass(frozen=True)
class Repartition:
    """What a table's owner does between two runs."""

    layout: tuple[str, ...]


def rarely(usual, *others):
    return st.sampled_from([usual] * 4 * len(others) + list(others))


@st.composite
def writes(draw, zone, modes, amount_type, layout):
    mode, day = draw(st.sampled_from(modes)), draw(st.sampled_from(DAYS))
    amount_type = draw(rarely(amount_type, *AMOUNTS))

    def row(number, own_day, time, region, amount):
        sold = datetime.datetime.combine(own_day, time, ZoneInfo(zone)).astimezone(datetime.UTC)
        return Row(number, sold, own_day, region, Decimal(amount))

    cells = st.integers(1, 6), rarely(day, day, *DAYS), st.sampled_from(TIMES), rarely("north", "south", None)
    rows = st.builds(row, *cells, st.sampled_from(AMOUNTS[amount_type]))
    count = draw(st.sampled_from([2, 3, 1, 3, 0]))
    checks = st.builds(Checks, rarely(None, "drop", "warn", "fail"), rarely(0, 1))
    return Write(
        mode,
        draw(st.lists(rows, min_size=count, max_size=count)),
        amount_type,
        draw(rarely(layout, layout, *LAYOUTS)),
        draw(st.sampled_from(["day", "times", "region"])),
        day,
        draw(rarely(False, True)),
        draw(st.lists(checks, min_size=1, max_size=3)),
    )


@st.composite
def sequences(draw, kind):
    zone, amount_type = draw(st.sampled_from(ZONES)), draw(st.sampled_from(list(AMOUNTS)))
    layout = draw(st.sampled_from(kind.layouts))
    steps = []
    for _ in range(5):
        if kind.can_be_repartitioned and draw(rarely(False, False, True)):
            layout = draw(st.sampled_from(kind.layouts))
            steps.append(Repartition(layout))
        steps.append(draw(writes(zone, kind.modes, amount_type, layout)))
    first = steps[0].layout if isinstance(steps[0], Write) else kind.layouts[0]
    return zone, draw(st.booleans()), (amount_type, first) if draw(st.booleans()) else None, steps


def play(kind, spark, run, folder, examples):
    """`EXAMPLES` gives more sequences."""
    examples, outcomes = int(os.environ.get("EXAMPLES", examples)), collections.Counter()
    _for_each_sequence(kind, examples, lambda sequence: outcomes.update(_play_one(kind, spark, run, folder, sequence)))
    print(f"{kind.__name__} on Spark {spark.version}, {outcomes.total()} writes: {dict(sorted(outcomes.items()))}")


def find(fault, kind, spark, run, folder):
    """Some sequence must break the model with `fault`, which is what `setattr` takes, and hold without."""
    played = []

    def play_and_remember(sequence):
        played.append(sequence)
        _play_one(kind, spark, run, folder, sequence)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(*fault)
        # A folder can be left so that Spark cannot read it at all.
        with pytest.raises((AssertionError, PySparkException, Py4JJavaError)) as found:
            _for_each_sequence(kind, 200, play_and_remember)
    _play_one(kind, spark, run, folder, played[-1])
    print(f"{fault[0].__name__}.{fault[1]}: found by sequence {played.index(played[-1]) + 1}, as {found.typename}")


def _for_each_sequence(kind, examples, check):
    """`SEED` gives other sequences. `SHRINK` has a failure shortened."""

    @seed(int(os.environ.get("SEED", 1)))
    @settings(
        max_examples=examples,
        # Each attempt to shorten a failure takes seconds.
        phases=[Phase.generate, *([Phase.shrink] if "SHRINK" in os.environ else [])],
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    @given(sequences(kind))
    def holds(sequence):
        check(sequence)

    holds()


def _play_one(kind, spark, run, folder, sequence):
    """Returns how each write has ended."""
    zone, has_manifests, made_beforehand, steps = sequence
    name, outcomes = f"sales{next(_numbers)}", []
    chosen = {"spark.sql.session.timeZone": zone}
    if has_manifests and spark.version >= "4":
        chosen["mapreduce.outputcommitter.factory.scheme.file"] = MANIFESTS
    with session.temporarily(spark, chosen):
        table = _Table(kind(spark, folder / name, name), run, zone, folder / f"{name}-input")
        if made_beforehand and table.store.create(*made_beforehand):
            table.start([], *made_beforehand)
        for step in steps:
            if isinstance(step, Repartition):
                table.repartition(step.layout)
            else:
                outcomes.append(f"{step.mode} {table.write(step)}")
    return outcomes


class _Table:
    def __init__(self, store, run, zone, inputs):
        self.store, self._run, self._zone, self._inputs = store, run, zone, inputs
        self.rows = self._amount_type = None
        # The present one last.
        self._layouts = []

    def start(self, rows, amount_type, layout):
        self.rows, self._amount_type, self._layouts = rows, amount_type, [layout]

    def repartition(self, layout):
        if self.rows is not None and layout != self._layouts[-1]:
            self.store.repartition(self._layouts[-1], layout)
            self._layouts.append(layout)

    def write(self, step):
        new = step.rows
        for checks in step.chain:
            new = None if new is None else checks.keep(new)
        layout = self._layouts[-1] if self._layouts and (step.is_hidden or not step.layout) else step.layout
        layout = step.layout if self.store.is_a_folder else layout

        def expected(rows, partition_of=lambda row: _partition(row, layout, self._zone)):
            return write_model.after(self.rows, rows, step.mode, partition_of=partition_of, matches=step.matches)

        try:
            results = self._run(*self._plan(step), parameters=_parameters(step, self._zone))
        except RunError as error:
            must_fail = new is None or expected(new) is None
            return self._judge_failure(step, "the model's reason" if must_fail else self._excuse(step, new), error)

        assert new is not None, "a check should have failed"
        warnings = " ".join(results.warnings)
        if "`amount`" in warnings and "rounded" in warnings:
            new = [row._replace(amount=row.amount.quantize(Decimal("0.01"), ROUND_HALF_UP)) for row in new]
        rows = expected(new, lambda row: _partition(row, layout, "UTC")) if "old rows" in warnings else expected(new)
        assert rows is not None, "the write should have failed"
        assert _sorted(self.store.read() or []) == _sorted(rows)
        if step.mode != "IGNORE" or self.rows is None:
            assert results.rows["sink0"] == len(new)
        if self.rows is None or (step.mode == "OVERWRITE" and self.store.overwrite_starts_anew):
            self.start(rows, step.amount_type, () if step.is_hidden else step.layout)
        elif self.store.is_a_folder and not self.rows and rows:
            self._layouts = [step.layout]
        self.rows = rows
        return "succeeded"

    def _judge_failure(self, step, excuse, error):
        assert excuse, f"{error}"
        found = self.store.read()
        assert _sorted(found or []) == _sorted(self.rows or []), f"after {error}"
        # A new table may be there, empty.
        if self.rows is None and found is not None:
            self.start([], step.amount_type, () if step.is_hidden else step.layout)
        return f"failed for {excuse}"

    def _excuse(self, step, new):
        """Why the docs let this write fail, though the model has rows for it."""
        replaces_partitions = step.mode == "OVERWRITE_PARTITIONS"
        if replaces_partitions and not step.layout and "table" not in self.store.sink():
            return "no partitions"
        if self.rows is None:
            return replaces_partitions and (step.is_hidden or not step.layout) and "no partitions"
        if step.mode == "OVERWRITE" and self.store.overwrite_starts_anew:
            return None
        if step.amount_type != self._amount_type and not self.store.is_a_folder:
            is_cut = self._amount_type == "int" and any(row.amount % 1 for row in new)
            if is_cut or (self.store.wants_its_types and step.mode not in ("MERGE", "OVERWRITE_WHERE")):
                return "another type"
        if step.mode in ("MERGE", "OVERWRITE_WHERE") or not self.store.has_partitions:
            return None
        named = () if step.is_hidden else step.layout
        if named != self._layouts[-1] and (named or self.store.wants_its_partitions_named):
            return "another layout"
        if replaces_partitions and not self._layouts[-1]:
            return "no partitions"
        is_cut_in_utc = "(" in "".join(self._layouts[-1]) and self._zone != "UTC"
        return replaces_partitions and (len(self._layouts) > 1 or is_cut_in_utc) and "other partitions in storage"

    def _plan(self, step):
        schema = f"id int, sold timestamp, day date, region string, amount {step.amount_type}"
        cells = [[row.id, row.sold.isoformat(), str(row.day), row.region, str(row.amount)] for row in step.rows]
        source = {
            "type": "inline",
            "schema": schema,
            "data": [dict(zip(Row._fields, row, strict=True)) for row in cells],
        }
        if step.is_from_csv:
            lines = [*cells, [9, "2025-03-29T00:00:00Z", "no day", "north", "1"]]
            self._inputs.write_text("".join(",".join(str(cell or "") for cell in line) + "\n" for line in lines))
            options = {"path": str(self._inputs), "mode": "DROPMALFORMED"}
            source = {"type": "batch", "format": "csv", "schema": schema, "options": options}
        components = {}
        for number, checks in enumerate(step.chain):
            written = {"enough": {"minRows": checks.min_rows}} if checks.min_rows else {}
            if checks.on_violation:
                written["positive"] = {"expect": "amount >= 0", "onViolation": checks.on_violation}
            own = {"sql": f"select amount, region, day, sold, id from c{number - 1}"} if number else source
            components[f"c{number}"] = {**own, **({"checks": written} if written else {})}

        sink = {"type": "batch", "mode": step.mode, **self.store.sink()}
        if step.layout and self.store.has_partitions and not step.is_hidden:
            sink["partitionColumns"] = list(step.layout)
        elif step.mode == "OVERWRITE_PARTITIONS" and "table" not in sink:
            raise RunError("`lint` refuses it")
        if step.mode == "MERGE":
            sink["keys"] = ["id"]
        if step.mode == "OVERWRITE_WHERE":
            sink["where"] = {
                "day": "day = $day",
                "times": "sold >= $from and sold < $to",
                "region": f"{self.store.local_day} = $day and region = 'north' -- so not of nulls",
            }[step.condition]
        return components, (f"c{len(step.chain) - 1}", sink)


def _parameters(step, zone):
    ends = [
        datetime.datetime.combine(step.day + datetime.timedelta(n), datetime.time(), ZoneInfo(zone)) for n in (0, 1)
    ]
    times = {
        name: {"type": "timestamp", "default": end.isoformat()} for name, end in zip(("from", "to"), ends, strict=True)
    }
    return {"day": {"type": "date", "default": str(step.day)}, "zone": {"default": zone}, **times}


def _partition(row, layout, zone):
    time = row.sold.astimezone(ZoneInfo(zone))
    hidden = {"days(sold)": time.date(), "months(sold)": time.month}
    return [hidden[name] if name in hidden else getattr(row, name) for name in layout]


def _sorted(rows):
    return sorted(rows, key=lambda row: (row.id, row.sold, row.day, row.region or "", row.amount))
