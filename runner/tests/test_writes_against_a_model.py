"""Random sequences of writes to files end in the model's rows. `connectors/` has the lakes and PostgreSQL."""

import pytest

from sparkpipe_runner import layouts, partitions
from support import stores
from support.write_sequences import find, play


@pytest.mark.parametrize("kind", [stores.Parquet, stores.Json, stores.Table], ids=lambda it: it.__name__)
def test_each_write_gives_the_models_rows_or_fails_first(spark, run, tmp_path, kind):
    play(kind, spark, run, tmp_path, examples=5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault",
    [(partitions, "_COMMITTER", {}), (layouts, "require_same", lambda *_: None)],
    ids=["any committer", "any layout"],
)
def test_a_fault_that_is_put_back_is_found(spark, run, tmp_path, fault):
    find(fault, stores.Json, spark, run, tmp_path)
