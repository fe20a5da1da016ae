"""Random sequences of writes to Delta, Iceberg and PostgreSQL end in the model's rows."""

import contextlib

import pytest

from sparkpipe_runner import fitting, iceberg_partitions, writers
from support import stores
from support.write_sequences import find, play

EXAMPLES = {stores.DeltaFolder: 3, stores.DeltaTable: 2, stores.Iceberg: 10, stores.PostgreSql: 8}
FAULTS = {
    "names looked up again": (writers, "_as_built", lambda data: data),
    "partitions cut in UTC": (iceberg_partitions, "checked", lambda data, *_: contextlib.nullcontext(data)),
    "values cut to fit": (fitting, "to_types", lambda *_: []),
}


@pytest.mark.parametrize("kind", EXAMPLES, ids=lambda it: it.__name__)
def test_each_write_gives_the_models_rows_or_fails_first(spark, run, tmp_path, monkeypatch, database, kind):
    monkeypatch.setattr(stores.PostgreSql, "database", database)
    play(kind, spark, run, tmp_path, EXAMPLES[kind])


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_that_is_put_back_is_found(spark, run, tmp_path, fault):
    find(FAULTS[fault], stores.Iceberg, spark, run, tmp_path)
