import itertools
from decimal import Decimal

import pytest

from sparkpipe_runner import session
from sparkpipe_runner.failures import RunError
from sparkpipe_runner.targets import Target

_numbers = itertools.count()
TOTALS = "(id int primary key, amount numeric(12,2) not null check (amount >= 0))"


@pytest.fixture
def table(database):
    yield f"totals{next(_numbers)}"
    assert database.run("select tablename from pg_tables where tablename like 'sparkpipe%'") == []


@pytest.fixture
def write(run, database, table):
    def write(sql, mode="OVERWRITE", name=table, where=None, parameters=None, **options):
        sink = {"type": "batch", "mode": mode, **database.sink(name, **options), **({"where": where} if where else {})}
        return run({"rows": {"sql": sql}}, ("rows", sink), parameters=parameters or {})

    return write


def stored(database, table, columns="*"):
    return sorted(database.run(f"select {columns} from {table}"))


def test_an_overwrite_keeps_keys_types_and_grants_and_a_failure_keeps_the_rows(database, table, write):
    database.run(
        f"create table {table} {TOTALS}; create role {table}_reports; grant select on {table} to {table}_reports"
    )
    for _ in range(2):
        results = write("select 10.5d as AMOUNT, 1 as id")
        assert (results.rows, results.warnings) == ({"sink0": 1}, [])
    for sql, cause in (
        ("select 2 as id, 1d as amount from range(2)", "duplicate key"),
        ("select 2 as id, -1d as amount", "violates check constraint"),
        ("select 2 as id, double(raise_error('no luck')) as amount", "no luck"),
        ("select 2.5d as id, 1d as amount", "`id` is double in the rows and int in the table"),
    ):
        with pytest.raises(RunError, match=cause):
            write(sql)
    assert stored(database, table, "id, amount::text") == [[1, "10.50"]]
    assert database.run(f"select has_table_privilege('{table}_reports', '{table}', 'select')") == [[True]]


def test_a_task_that_commits_twice_doubles_no_row(database, table, write, monkeypatch):
    database.run(f"create table {table} as select 9 as id")
    save = Target.save

    def save_and_repeat(target, writer):
        save(target, writer)
        database.run("insert into {dbtable} select * from {dbtable} where id = 0".format(**target.options))

    monkeypatch.setattr(Target, "save", save_and_repeat)
    with pytest.raises(RunError, match="the staging table has 4 rows in place of 3"):
        write("select int(id) as id from range(3) order by id")
    assert stored(database, table) == [[9]]


def test_a_text_goes_into_the_databases_own_kinds_of_text(database, table, write):
    database.run(f"create type {table}_mood as enum ('glad')")
    database.run(f"create table {table} (a varchar(9), b char(1), c jsonb, d {table}_mood, e text[], f bool)")
    assert write("select 'a' a, 'b' b, '{}' c, 'glad' d, array('e') e, true f").warnings == []
    assert stored(database, table) == [["a", "b", {}, "glad", ["e"], True]]


def test_rounding_is_warned_of_and_a_cut_appends_nothing(database, table, write):
    database.run(f"create table {table} (id int, amount numeric(12,2), free numeric, at timestamptz(0))")
    exact = "select 1 as id, 0.1d as amount, 1e25d as free, timestamp'2025-01-01 00:00:01Z' as `at`"
    assert write(exact, "APPEND").warnings == []
    amount, at = write(exact.replace("0.1d", "0.125d").replace("01Z", "01.5Z"), "APPEND").warnings
    assert "`amount` is double in the rows and decimal(12,2) in the table, so values were rounded" in amount
    assert "`at` is timestamp in the rows and timestamp(0) in the table" in at
    with pytest.raises(RunError, match="would cut a value short"):
        write("select if(id = 7, 0.5d, id) as id from range(0, 8, 1, 8)", "APPEND")
    assert stored(database, table, "amount") == [[Decimal("0.10")], [Decimal("0.13")]]


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("select 1 as id", "`amount` is only in the table"),
        ("select '007' as id, 1 as amount", "`id` is string in the rows"),
    ],
)
def test_a_table_that_cannot_take_the_rows_is_dropped_with_a_warning(database, table, write, sql, cause):
    database.run(f"create table {table} {TOTALS}")
    (warning,) = write(sql).warnings
    assert (cause in warning, "is dropped" in warning, len(stored(database, table))) == (True, True, 1)


def test_names_and_values_stay_text_and_other_columns_get_their_defaults(database, write, table):
    name = f'"odd.{table}"."Sales ""2"""'
    database.run(f'create schema "odd.{table}"; create table {name} (n serial, "a""b" uuid, city text)')
    city = {"city": {"default": "L'Aquila \\"}}
    for _ in range(2):
        sql = 'select uuid() as `a"b`, $city as city'
        write(sql, "OVERWRITE_WHERE", name, '"Sales ""2""".city = $city', city)
    assert stored(database, name, "n, city") == [[2, "L'Aquila \\"]]


def test_a_row_outside_the_condition_creates_no_table(database, table, write):
    with pytest.raises(RunError, match="`where` is not true of 2 rows of the input"):
        write("select * from values (1), (2), (null) t(id)", "OVERWRITE_WHERE", where='"id" = 1')
    assert database.run(f"select to_regclass('{table}')") == [[None]]


def test_no_delete_cascades_into_another_table(database, table, write):
    database.run(f"create table {table} (id int primary key); insert into {table} values (1)")
    database.run(f"create table {table}_lines (id int references {table} on delete cascade)")
    database.run(f"insert into {table}_lines values (1)")
    with pytest.raises(RunError, match=f"would change those of `{table}_lines`"):
        write("select 1 as id", name=table.upper())
    assert stored(database, f"{table}_lines") == [[1]]
    write("select 2 as id", truncate=True, cascadeTruncate=True)
    assert (stored(database, table), stored(database, f"{table}_lines")) == ([[2]], [])


def test_a_user_who_may_create_no_table_can_still_truncate(database, table, write):
    database.run(f"create schema {table}; create table {table}.t (id int); create role {table} login")
    database.run(f"grant usage on schema {table} to {table}; grant all on {table}.t to {table}")
    with pytest.raises(RunError, match="grant the user CREATE in its schema"):
        write("select 1 as id", name=f"{table}.t", user=table)
    (warning,) = write("select 1 as id", name=f"{table}.t", user=table, truncate=True).warnings
    assert ("a failure can leave that empty" in warning, stored(database, f"{table}.t")) == (True, [[1]])


@pytest.mark.parametrize(
    ("zone", "kind", "options", "warns"),
    [
        ("Europe/Berlin", "timestamp", {}, True),
        ("Europe/Berlin", "timestamp", {"preferTimestampNTZ": True}, False),
        ("Europe/Berlin", "timestamptz", {}, False),
        ("Etc/UTC", "timestamp", {}, False),
    ],
)
def test_a_zoneless_time_is_warned_of_outside_utc(spark, build, results, database, table, zone, kind, options, warns):
    database.run(f"create table {table} (sold {kind})")
    with session.temporarily(spark, {"spark.sql.session.timeZone": zone}):
        build({"rows": {"type": "batch", **database.sink(table, **options)}})
    assert ["`sold`" in it and "preferTimestampNTZ" in it for it in results.warnings] == [True] * warns
