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


def test_derby_replaces_the_rows_that_match(run, build):
    options = {"url": URL, "dbtable": "days"}
    sink = {"type": "batch", "format": "jdbc", "mode": "OVERWRITE_WHERE", "where": '"day" = $day', "options": options}
    for number, day in enumerate(["2025-03-10", "2025-03-11", "2025-03-10"]):
        rows = {"rows": {"sql": f"select {number} as id, $day as day"}}
        run(rows, ("rows", sink), parameters={"day": {"type": "date", "default": day}})
    assert sorted(
        row.id for row in build({"rows": {"type": "batch", "format": "jdbc", "options": options}}).collect()
    ) == [1, 2]


@pytest.mark.parametrize("count", [0, 5])
def test_rows_written_to_a_database_are_counted_even_after_a_sort(run, count):
    sink = {"type": "batch", "format": "jdbc", "mode": "OVERWRITE", "options": {"url": URL, "dbtable": "copy"}}
    rows = run({"rows": {"sql": f"select id from range(9) where id < {count} order by id desc"}}, ("rows", sink)).rows
    assert rows == {"sink0": count}
