import pytest

from support.cli import Rendered, diagnostics, fault
from support.manifests import pipeline
from support.parts import files

DAY = {"mode": "OVERWRITE_WHERE", "where": "day = $run.date and city = $city"}
DATABASE = {"type": "batch", "format": "jdbc", "options": {"url": "jdbc:postgresql://db/shop", "dbtable": "sales"}}


def writing(sink, **spec):
    plan = {
        "components": {"rows": {"sql": "select 1"}},
        "sinks": {"out": sink},
        "pipelines": [{"component": "rows", "sink": "out"}],
    }
    return pipeline(plan=plan, values={"city": "L'Aquila"}, application={"image": "ours"}, **spec)


@pytest.mark.parametrize(
    ("sink", "city"),
    [
        (files("lake", format="delta"), r"'L\'Aquila'"),
        ({"type": "batch", "table": "lake.a.b"}, r"'L\'Aquila'"),
        (DATABASE, "'L''Aquila'"),
    ],
)
def test_a_value_stays_a_value_in_the_sinks_own_dialect(sink, city):
    manifest = writing({**sink, **DAY})
    where = Rendered(manifest, flags=["--time", "2025-03-10"]).plan["sinks"]["out"]["where"]
    assert (where, diagnostics(manifest, severity="warning")) == (f"day = DATE '2025-03-10' and city = {city}", [])


@pytest.mark.parametrize(
    ("sink", "expected"),
    [
        (files("lake", **DAY), "replace whole partitions of files with OVERWRITE_PARTITIONS"),
        (files("lake", format="delta", mode="OVERWRITE_WHERE"), "needs to know which rows to replace"),
        (files("lake", format="delta", mode="OVERWRITE_WHERE", where=" "), "needs to know which rows to replace"),
        (files("lake", format="delta", mode="APPEND", where="a = 1"), "only OVERWRITE_WHERE has `where`"),
        (files("lake", format="delta", mode="OVERWRITE_WHERE", where="a = $nobody"), "nobody"),
        (files("lake", format="delta", options={"replaceWhere": "a = 1"}, **DAY), "the option `replaceWhere`"),
        (files("lake", format="iceberg", **DAY), "set `table`"),
        ({**DATABASE, **DAY, "options": {"url": "jdbc:derby:a"}}, "set the option `dbtable`"),
        ({**DATABASE, **DAY, "options": {**DATABASE["options"], "truncate": True}}, "the option `truncate`"),
        ({**DATABASE, "mode": "OVERWRITE_PARTITIONS"}, "write `mode: OVERWRITE_WHERE`"),
    ],
)
def test_what_cannot_work_is_refused(sink, expected):
    assert expected in fault(writing(sink))
