"""Auto Loader rescues the right cells, of odd lines too, and stays quick with many columns."""

import json
import time

import pytest
from pyspark.errors import StreamingQueryException

from sparkpipe_runner.declarative.loader.headers import UNSEEN_FILE
from support.loading import load

NAMES = [f"n{number}" for number in range(200)]
SCHEMA = ", ".join(f"{name} int" for name in NAMES)
ROWS = 4000
# Many times what they take. Work that is repeated for each cell takes several minutes.
SECONDS = 100


def records():
    """The last but one has a cell of the wrong type, and the last a cell too many."""
    found = [{name: row + column for column, name in enumerate(NAMES)} for row in range(ROWS)]
    found[-2]["n150"] = "many"
    found[-1]["more"] = "stray"
    return found


def read(spark, folder, file_format, schema, is_stream=False):
    return load(spark, folder, file_format, schema, is_stream, schemaEvolutionMode="rescue", header=True)


def with_something_rescued(rows):
    started = time.monotonic()
    found = rows.where("_rescued_data is not null").collect()
    assert time.monotonic() - started < SECONDS
    return found


def rescued(row):
    return {name: text for name, text in json.loads(row["_rescued_data"]).items() if name != "_file_path"}


@pytest.mark.parametrize(("file_format", "stray"), [("json", "more"), ("csv", "_c200")])
def test_a_wide_row(spark, tmp_path, file_format, stray):
    if file_format == "json":
        lines = [json.dumps(record) for record in records()]
    else:
        lines = [",".join(NAMES), *(",".join(map(str, record.values())) for record in records())]
    (tmp_path / "wide").write_text("\n".join(lines))

    misfit, longer = with_something_rescued(read(spark, tmp_path, file_format, SCHEMA))

    assert (rescued(misfit), rescued(longer)) == ({"n150": "many"}, {stray: "stray"})
    assert dict(zip(NAMES, misfit)) == {**records()[-2], "n150": None}


def test_a_wide_struct(spark, tmp_path):
    (tmp_path / "wide").write_text("\n".join(json.dumps({"inner": record}) for record in records()))

    rows = with_something_rescued(read(spark, tmp_path, "json", f"inner struct<{SCHEMA}>"))

    assert [json.loads(rescued(row)["inner"]) for row in rows] == records()[-2:]


def test_a_key_that_comes_twice_fails_no_read(spark, tmp_path):
    (tmp_path / "odd").write_text('{"id": 1, "x": 2, "x": 3}\n{"id": 4, "_file_path": "mine"}\n{"id": 5, "id": 6}\n')

    twice, own_path, last_wins = read(spark, tmp_path, "json", "id int").collect()

    assert json.loads(twice["_rescued_data"], object_pairs_hook=list)[:-1] == [("x", "2"), ("x", "3")]
    assert json.loads(own_path["_rescued_data"], object_pairs_hook=list)[:-1] == [("_file_path", "mine")]
    assert last_wins == (6, None)


def test_names_stay_text_and_each_csv_file_has_its_own_order(spark, tmp_path):
    (tmp_path / "first").write_text("a.b,c`d,_c3\n1,2,3\n")
    (tmp_path / "second").write_text("_c3,A.b,c`d\n4,5,6\n")

    first, second = read(spark, tmp_path, "csv", "`a.b` int, `c``d` int, _c3 int").sort("_c3").collect()

    assert first == (1, 2, 3, None)
    assert (second[:3], rescued(second)) == ((None, 6, 4), {"A.b": "5"})


def test_a_filter_does_not_hide_a_csv_file_whose_header_is_unknown(spark, tmp_path):
    folder = tmp_path / "files"
    folder.mkdir()
    (folder / "early").write_text("id,amount\n1,2\n")
    rows = read(spark, folder, "csv", "id int, amount int", is_stream=True).where("amount is not null")
    (folder / "late").write_text("amount,id\n3,\n")

    writer = rows.writeStream.format("noop").option("checkpointLocation", str(tmp_path / "checkpoint"))
    with pytest.raises(StreamingQueryException, match=UNSEEN_FILE):
        writer.trigger(availableNow=True).start().awaitTermination()
