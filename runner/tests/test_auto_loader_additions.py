"""What Databricks documents on top of Spark's reader: headers, hints, folders, `skipRows` and letter case."""

import datetime
import gzip
import os
from decimal import Decimal

import pytest

from support.loading import RESCUE, load, outcome, rescued, sparks, texts, write

PEOPLE = "id int, name string"


@pytest.fixture
def read(spark, tmp_path):
    """The rows of these files, with what is rescued as a dict, and the warnings."""

    def read(format, files, schema=None, **options):
        folder, warnings = write(tmp_path / "in", files if isinstance(files, dict) else {"a": files}), []
        rows = load(spark, folder, format, schema, warnings=warnings, **options)
        has_rest = rows.columns[-1] in ("rest", "_rescued_data")
        found = [(*row[:-1], rescued(row[-1])) if has_rest else tuple(row) for row in rows.collect()]
        return sorted(found, key=repr), " ".join(warnings)

    return read


@pytest.mark.parametrize(
    ("header", "options", "row", "warning"),
    [
        ("ID,Name", {}, (1, "2"), ""),
        ("ID,Name", RESCUE, (1, "2", None), ""),
        ("name,id", {}, (2, "1"), ""),
        ("name,id", {"enforceSchema": True}, (1, "2"), ""),
        ("Number,Full Name", {}, (1, "2"), "columns go by position"),
        ("Number,Full Name", RESCUE, (1, "2", None), "columns go by position"),
        ("id,Full Name", {}, (1, "2"), "columns go by position"),
        ("id,NAME", RESCUE, (1, None, {"NAME": "2"}), ""),
        ("id,NAME", {**RESCUE, "readerCaseSensitive": False}, (1, "2", None), ""),
        ("ID,NAME", {**RESCUE, "readerCaseSensitive": True}, (None, None, {"ID": "1", "NAME": "2"}), "has none of"),
        ("a,b,c", RESCUE, (None, None, {"a": "1", "b": "2"}), "has none of"),
    ],
)
def test_a_header_meets_a_given_schema(read, header, options, row, warning):
    rows, warnings = read("csv", f"{header}\n1,2\n", PEOPLE, header=True, **options)
    assert (rows, warning in warnings, bool(warnings)) == ([row], True, bool(warning))


def test_a_header_is_checked_if_asked(read):
    with pytest.raises(ValueError, match="`enforceSchema` is false"):
        read("csv", "id,other\n1,2\n", PEOPLE, header=True, enforceSchema=False)


@pytest.mark.parametrize("multiLine", [False, True])
def test_skipped_lines_go_by_their_place_and_not_by_their_text(read, multiLine):  # noqa: N803
    files = {"a": "1,Ann\n\n# note\n# more\nid,name\n1,Ann\nid,name\n", "b.gz": gzip.compress(b"\n\n\nname,id\nBo,2")}
    rows, _ = read("csv", {**files, "short": "title\n", "empty": ""}, skipRows=3, comment="#", multiLine=multiLine)
    assert rows == [("1", "Ann", None), ("2", "Bo", None), ("id", "name", None)]


def test_skipped_lines_are_left_out_of_inference_and_of_the_mode(read):
    options = {"skipRows": 1, "inferColumnTypes": True, "mode": "FAILFAST"}
    assert read("csv", "Sales, north, 2024\nid,day\n1,2024-01-31\n", **options)[0] == [
        (1, datetime.date(2024, 1, 31), None)
    ]
    assert read("csv", "1,a\n1,a\n", PEOPLE, skipRows=1)[0] == [(1, "a")]


def test_a_header_longer_than_the_first_look(read):
    names = [f"column_{'x' * 80}_{number}" for number in range(120)]
    assert read("csv", f"{','.join(names)}\n{'1,' * 119}2\n")[0] == [(*"1" * 119, "2", None)]


@pytest.mark.parametrize(
    ("format", "text"),
    [("csv", "1,a\nten,b\n3\n"), ("json", '{"id": 1, "name": "a"}\n{"id": "ten", "name": "b"}\n{"id":')],
)
def test_with_rescue_only_a_broken_record_is_malformed(spark, read, tmp_path, format, text):
    kept = [(1, "a", None), (None, "b", {"id": "ten"})]
    assert read(format, text, PEOPLE, mode="DROPMALFORMED", **RESCUE)[0] == kept
    assert (
        outcome(lambda: load(spark, tmp_path / "in", format, PEOPLE, mode="FAILFAST", **RESCUE).groupBy().count())
        == "fails"
    )
    marked, _ = read(format, text, f"{PEOPLE}, bad string", columnNameOfCorruptRecord="bad", **RESCUE)
    assert [row[2] for row in marked if row[2]] == text.splitlines()[-1:]


@pytest.mark.parametrize("mode", ["PERMISSIVE", "DROPMALFORMED", "FAILFAST"])
def test_without_rescue_the_mode_is_sparks_in_any_order_of_columns(spark, tmp_path, mode):
    options = {"header": True, "mode": mode}
    plain = write(tmp_path / "plain", {"a": "id,name\n1,a\nten,b\n3,c,d\n"})
    moved = write(tmp_path / "moved", {"a": "name,id\na,1\nb,ten\nc,3,d\n"})
    expected = sparks(spark, plain, "csv", PEOPLE, **options)
    assert [outcome(lambda it=it: load(spark, it, "csv", PEOPLE, **options)) for it in (plain, moved)] == [expected] * 2


def test_a_rescued_number_keeps_its_digits(read):
    digits = "12345678901234567890.123456789"
    rows, _ = read("json", f'{{"id": {digits}, "d": {digits}, "x": [ {digits} ]}}', "id int, d decimal(38,9)", **RESCUE)
    assert rows == [(None, Decimal(digits), {"id": digits, "x": f"[{digits}]"})]


def test_keys_in_any_letter_case_if_asked(read):
    text = '{"ID": 1, "Name": "Ann", "name": "Bo", "At": [{"X": 2}]}'
    schema = f"{PEOPLE}, at array<struct<x: int>>"
    assert read("json", text, schema, readerCaseSensitive=False, **RESCUE)[0] == [(1, "Bo", [(2,)], {"Name": "Ann"})]
    assert read("json", text, schema, **RESCUE)[0][0][:3] == (None, "Bo", None)


def test_json_that_spark_would_pass_over_or_refuse(read):
    assert read("json", '{"id": 1}\n{"id": 2}', "id int", multiLine=True, **RESCUE)[0] == [(1, None), (2, None)]
    assert read("json", '{"name": "Müller"}'.encode("latin-1"), "name string", encoding="ISO-8859-1")[0] == [
        ("Müller",)
    ]
    deep = '{"id": 1, "x": ' + "[" * 50 + "]" * 50 + "}"
    assert read("json", deep, "id int", mode="FAILFAST", **RESCUE)[0] == [(1, {"_corrupt_record": deep})]


@pytest.mark.parametrize("inferColumnTypes", [False, True])
def test_hints_reach_into_structs_arrays_and_maps(spark, tmp_path, inferColumnTypes):  # noqa: N803
    text = '{"user": {"name": "Ann", "born": "1990-01-02"}, "tags": [{"n": 1}], "m": {"k": {"v": 2}}, "a.b": 3}'
    hints = "user.born date, tags.element.n int, m map<string, struct<v: string>>, m.value.v int, `a.b` int, new.x int"
    rows = load(
        spark, write(tmp_path / "in", {"a": text}), "json", schemaHints=hints, inferColumnTypes=inferColumnTypes
    )
    assert dict(rows.drop("_rescued_data").dtypes) == {
        "a.b": "int",
        "m": "map<string,struct<v:int>>",
        "tags": "array<struct<n:int>>",
        "user": "struct<born:date,name:string>",
        "new": "struct<x:int>",
    }
    assert rows.select("user.born", "tags.n", "_rescued_data").first() == (datetime.date(1990, 1, 2), [1], None)


FOLDERS = ["EMEA%2FUK", "__HIVE_DEFAULT_PARTITION__", "a b+c", "100%25", "50%", "é", "a%3Db"]


@pytest.mark.parametrize(("format", "text"), [("json", '{"id": 1}'), ("csv", "id\n1"), ("text", "1")])
def test_values_from_folders_are_sparks(spark, tmp_path, format, text):
    folder = write(
        tmp_path / "in", {f"the region={name}/at=2024-01-01 10%3A00%3A00/year=2024/a": text for name in FOLDERS}
    )
    named = {"partitionColumns": "the region,at,year"} if format == "text" else {}
    ours = load(spark, folder, format, inferColumnTypes=True, timeZone="Asia/Tokyo", **named).drop("_rescued_data")
    assert texts(ours) == sparks(spark, folder, format, header=True, inferSchema=True, timeZone="Asia/Tokyo")


def test_a_folders_value_that_does_not_fit_is_rescued_or_fails(read):
    files, schema = {"year=2024/a": "1", "year=old/a": "2"}, "id int, year int"
    assert read("csv", files, schema, mode="FAILFAST", **RESCUE)[0] == [(1, 2024, None), (2, None, {"year": "old"})]
    with pytest.raises(Exception, match="is in a folder whose `year` is no int"):
        read("csv", files, schema)


def test_parquet_rescues_a_new_nested_field_and_a_value_that_a_hint_would_cut(spark, tmp_path):
    folder, hints = tmp_path / "in", {"schemaHints": "price int"}
    spark.sql("select 1 as id, named_struct('city', 'Oslo') as home, 2d as price").write.parquet(str(folder / "a"))
    load(spark, folder, "parquet", is_stream=True, **hints)
    later = "select 2 as id, named_struct('zip', '0150', 'city', 'Lima') as home, 19.99d as price"
    spark.sql(later).write.parquet(str(folder / "b"))
    writer = load(spark, folder, "parquet", is_stream=True, **hints).writeStream.format("memory").queryName("nested")
    writer.trigger(availableNow=True).start().awaitTermination()
    assert [(*row[:-1], rescued(row[-1])) for row in spark.table("nested").sort("id").collect()] == [
        (1, ("Oslo",), 2, None),
        (2, ("Lima",), None, {"home": '{"city":"Lima","zip":"0150"}', "price": "19.99"}),
    ]
    with pytest.raises(Exception, match="`price` is double in the rows and int"):
        load(spark, folder, "parquet", "id int, price int").collect()


def test_files_are_chosen_by_name_and_age(read, tmp_path):
    os.utime(write(tmp_path / "in", {"old.csv": "1"}) / "old.csv", (9e8, 9e8))
    files = {"new.csv": "2", "new.txt": "3"}
    assert read("csv", files, "id int", modifiedAfter="2020-01-01 00:00:00 UTC+0", fileNamePattern="*.csv")[0] == [(2,)]
    assert read("csv", files, "id int", modifiedBefore="2020-01-01T00:00:00")[0] == [(1,)]


def test_a_given_schema_grows_if_asked(read):
    assert read("json", '{"id": 1, "x": 2}', "id int", schemaEvolutionMode="addNewColumns")[0] == [(1, "2")]


@pytest.mark.parametrize(("option", "since"), [("singleVariantColumn", "4.0"), ("explodeEmbeddedArray", "4.3")])
def test_one_variant_column_is_sparks_where_that_has_it(spark, tmp_path, option, since):
    folder, options = write(tmp_path / "in", {"a": '{"all": [{"id": 1}]}'}), {option: "all"}
    if spark.version >= since:
        assert texts(load(spark, folder, "json", **options)) == sparks(spark, folder, "json", **options)
        assert load(spark, folder, "json", is_stream=True, **options).dtypes == [("all", "variant")]
    else:
        with pytest.raises(ValueError, match="cannot read json into one variant column"):
            load(spark, folder, "json", **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"badRecordsPath": "/bad"}, "only Databricks has `badRecordsPath`"),
        ({"mode": "STRICT"}, "`mode` is PERMISSIVE, DROPMALFORMED or FAILFAST"),
        ({"skipRows": "two"}, "`skipRows` is a number of lines"),
        ({"readerCaseSensitive": "maybe"}, "`readerCaseSensitive` is true or false"),
        ({"schemaHints": "id nothing"}, "`schemaHints` cannot be read"),
        ({"cloudFiles.allowOverwrites": True}, "only Databricks has"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(read, options, cause):
    with pytest.raises(ValueError, match=cause):
        read("csv", "id\n1", **options)


def test_an_option_that_nobody_has_is_warned_of(read):
    limits = {"cloudFiles.maxBytesPerTrigger": "10g", "cloudFiles.useStrictGlobber": True}
    assert read("csv", "id\n1", **limits) == ([("1", None)], "")
    assert "have the option `skiprow`" in read("csv", "id\n1", skipRow=1)[1]
