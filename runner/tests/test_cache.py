import pytest

from support.parts import files

KNOWN = {"known": {"expect": "amount is not null", "onViolation": "warn"}}
PROBE = """
from pyspark.sql import SparkSession
def after():
    spark = SparkSession.active()
    print("released" if spark._jsparkSession.sharedState().cacheManager().isEmpty() else "cached")
    return spark.range(1)
"""


def cached(spark):
    return not spark._jsparkSession.sharedState().cacheManager().isEmpty()


def three_sinks(run, tmp_path, **components):
    for day in range(3):
        components[f"day{day}"] = {"sql": f"select * from rows where day = {day}"}
    results = run(components, *((f"day{day}", files(tmp_path / f"out{day}")) for day in range(3)))
    assert results.rows == {"sink0": 1000, "sink1": 1000, "sink2": 1000}
    return results


@pytest.mark.parametrize(
    ("fields", "passes"),
    [
        ({}, 3),
        ({"cache": True}, 1),
        ({"cache": "${b:keep:true}", "checks": KNOWN}, 1),
        ({"cache": True, "checks": {"one_each": {"unique": "id"}}}, 1),
    ],
)
def test_a_source_that_feeds_three_sinks_is_read_once(spark, run, orders, tmp_path, fields, passes):
    three_sinks(run, tmp_path, rows=orders.source(**fields))
    assert (orders.passes(), cached(spark)) == (passes, False)


def test_a_check_above_a_cache_in_a_fragment_is_counted_as_that_fills(spark, run, orders, tmp_path):
    inner = {"kept": {"sql": "select * from orders", "cache": True}}
    fragment = {"type": "fragment", "using": "orders", "providing": "kept", "components": inner}
    results = three_sinks(run, tmp_path, orders=orders.source(checks=KNOWN), rows=fragment)
    assert (orders.passes(), results.broken, cached(spark)) == (1, {"orders.known": 300}, False)


def test_it_is_released_after_its_last_use_and_not_before(run, orders, tmp_path, monkeypatch, capsys):
    (tmp_path / "cache_probes.py").write_text(PROBE)
    monkeypatch.syspath_prepend(tmp_path)
    probe = {"type": "transform", "transformWith": "cache_probes:after"}
    components = {"orders": orders.source(cache=True), "rows": {"sql": "from orders select id"}, "a": probe, "b": probe}
    nowhere = {"type": "batch", "format": "noop", "mode": "APPEND"}
    run(components, *((name, nowhere) for name in ("orders", "a", "rows", "b")), files={"cache_probes.py": PROBE})
    assert (capsys.readouterr().out.split(), orders.passes()) == (["cached", "released"], 1)
