"""Auto Loader as a batch, beside Spark's own reader."""

import json

from sparkpipe_runner.declarative.documents import Folders
from sparkpipe_runner.declarative.loader.auto_loader import AutoLoader

RESCUE = {"rescuedDataColumn": "rest"}


def write(folder, files, encoding="utf-8"):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return folder


def load(spark, folder, format, schema=None, is_stream=False, warnings=None, **options):
    loader = AutoLoader(
        spark, Folders(spark), lambda: f"{folder}-schemas", ([] if warnings is None else warnings).append
    )
    given = {key.lower(): str(value) for key, value in {"format": format, **options}.items()}
    return loader.read(str(folder), given, schema, is_stream)


def texts(rows):
    """Each row with all its digits, in a form that Python need not be able to hold."""
    spelling = (
        "map('timestampFormat', 'yyyy-MM-dd HH:mm:ss.SSSSSSXXX', 'timestampNTZFormat', 'yyyy-MM-dd HH:mm:ss.SSSSSS')"
    )
    return sorted(row[0] for row in rows.selectExpr(f"to_json(struct(*), {spelling})").collect())


def sparks(spark, folder, format, schema=None, **options):
    """What Spark's own reader gives, or that it fails."""
    return outcome(lambda: spark.read.options(**options).load(str(folder), format, schema))


def outcome(read):
    try:
        return texts(read())
    except Exception as error:
        if (
            "MALFORMED" in str(error)
            or "FAILED_READ" in str(error)
            or "TextParsing" in str(error)
            or "FAILFAST" in str(error)
        ):
            return "fails"
        raise


def rescued(text):
    return text and {name: value for name, value in json.loads(text).items() if name != "_file_path"}
