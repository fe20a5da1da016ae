"""What rescuing costs: a streaming table from Auto Loader, against one from Spark's own reader."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .local_runs import APPLICATION, seconds_of_a_run
from .report import Row, ratio

_CELLS, _FILES = 10_000_000, 2
_CODE = """
import dlt

@dlt.table
def bronze(): return spark.readStream.{reader}.option("header", True).schema({schema!r}).load({folder!r})
"""


def _write_files(folder: Path, file_format: str, names: list[str]) -> None:
    folder.mkdir()
    for part in range(_FILES):
        with (folder / f"{part}.{file_format}").open("w") as file:
            if file_format == "csv":
                print(*names, sep=",", file=file)
            for row in range(_CELLS // _FILES // len(names)):
                cells = {name: f"v{row % 1000}" if at % 2 else row + at for at, name in enumerate(names)}
                line = ",".join(map(str, cells.values())) if file_format == "csv" else json.dumps(cells)
                print(line, file=file)


def _seconds_of_a_run(folder: Path, code: str) -> float:
    folder.mkdir()
    spec = {"declarative": {"storage": f"file://{folder}/storage"}, "files": {"tables.py": code}}
    return seconds_of_a_run(folder, {**spec, "application": APPLICATION})


def _side_by_side(file_format: str, width: int) -> Row:
    names = [f"n{column}" for column in range(width)]
    schema = ", ".join(f"{name} {'string' if column % 2 else 'bigint'}" for column, name in enumerate(names))
    sparks = f"format({file_format!r})"
    ours = f"format('cloudFiles').option('cloudFiles.format', {file_format!r}).option('rescuedDataColumn', 'rest')"
    with tempfile.TemporaryDirectory() as scratch:
        _write_files(Path(scratch, "in"), file_format, names)
        plain, rescuing = (
            _seconds_of_a_run(Path(scratch, side), _CODE.format(reader=reader, schema=schema, folder=f"{scratch}/in"))
            for side, reader in (("plain", sparks), ("rescuing", ours))
        )
    return ratio(
        f"Auto Loader, ten million cells of {file_format.upper()} in {width} columns", plain, rescuing, "s", 1.25
    )


def rescuing() -> Iterator[Row]:
    for file_format in ("csv", "json"):
        for width in (10, 100):
            yield _side_by_side(file_format, width)
