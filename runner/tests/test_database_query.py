import pytest

from support import database_values

URL = "jdbc:derby:memory:shops;create=true"


@pytest.fixture(scope="module", autouse=True)
def _shops(spark):
    database_values.execute(spark, URL, database_values.SHOPS)


def test_derby_reads_back_any_text(build):
    database_values.assert_texts_arrive(database_values.reader(build, {"url": URL}))


def test_derby_takes_each_type_as_a_value(build):
    database_values.assert_conditions_hold(database_values.reader(build, {"url": URL}))


@pytest.mark.parametrize("count", [0, 5])
def test_rows_written_to_a_database_are_counted_even_after_a_sort(run, count):
    sink = {"type": "batch", "format": "jdbc", "mode": "OVERWRITE", "options": {"url": URL, "dbtable": "copy"}}
    rows = run({"rows": {"sql": f"select id from range(9) where id < {count} order by id desc"}}, ("rows", sink)).rows
    assert rows == {"sink0": count}
