"""Small files of our own beside the data, on any file system that Hadoop has."""

from __future__ import annotations

import functools
import json
from typing import Any, Mapping

from pyspark.sql import SparkSession

from .. import jvm, storage
from ..run_files import Json


class Folders:
    def __init__(self, spark: SparkSession, options: Mapping[str, str] | None = None) -> None:
        self._spark, self._options = spark, options or {}
        self._settings = storage.hadoop_settings(spark, self._options)

    def locate(self, url: str) -> tuple[Any, Any]:
        path = jvm.java_class("org.apache.hadoop.fs.Path")(url)
        return path.getFileSystem(self._settings), path

    def exists(self, url: str) -> bool:
        file_system, path = self.locate(url)
        return bool(file_system.exists(path))

    def names(self, url: str) -> list[str]:
        file_system, path = self.locate(url)
        return [each.getPath().getName() for each in file_system.listStatus(path)] if file_system.exists(path) else []

    def last_batch(self, log: str) -> int:
        return storage.last_batch(self._spark, log, self._options)

    def make(self, url: str) -> None:
        file_system, path = self.locate(url)
        file_system.mkdirs(path)

    def touch(self, url: str) -> None:
        file_system, path = self.locate(url)
        file_system.create(path, True).close()

    def delete(self, url: str) -> None:
        file_system, path = self.locate(url)
        if not file_system.delete(path, True) and file_system.exists(path):
            raise OSError(f"{url} cannot be deleted")

    def move(self, url: str, new: str) -> None:
        file_system, path = self.locate(url)
        if not file_system.rename(path, self.locate(new)[1]):
            raise OSError(f"{url} cannot be moved to {new}")

    def text(self, url: str) -> str:
        file_system, path = self.locate(url)
        stream = file_system.open(path)
        try:
            return bytes(jvm.java_class("org.apache.commons.io.IOUtils").toByteArray(stream)).decode("utf-8")
        finally:
            stream.close()

    def start_of(self, url: str, size: int, encoding: str) -> tuple[str, bool]:
        """The text of the first bytes of a file that may be compressed, and whether those are all."""
        path = jvm.java_class("org.apache.hadoop.fs.Path")(jvm.java_class("java.net.URI")(url))
        codec = self._codecs.getCodec(path)
        stored = path.getFileSystem(self._settings).open(path)
        try:
            plain = codec.createInputStream(stored) if codec else stored
            start = jvm.java_class("org.apache.commons.io.input.BoundedInputStream")(plain, size)
            return jvm.java_class("org.apache.commons.io.IOUtils").toString(start, encoding), plain.read() < 0
        finally:
            stored.close()

    @functools.cached_property
    def _codecs(self) -> Any:
        return jvm.java_class("org.apache.hadoop.io.compress.CompressionCodecFactory")(self._settings)

    def read(self, folder: str) -> Json:
        """The latest version of the document in `folder`, or an empty one."""
        versions = self._versions(folder)
        document: Json = json.loads(self.text(f"{folder}/{versions[-1]}.json")) if versions else {}
        return document

    def write(self, folder: str, document: Json) -> None:
        """As a new version, since no rename onto an old file is atomic everywhere."""
        versions = self._versions(folder)
        file_system, draft = self.locate(f"{folder}/draft")
        stream = file_system.create(draft, True)
        try:
            stream.write(bytearray(json.dumps(document).encode()))
        finally:
            stream.close()
        self.move(f"{folder}/draft", f"{folder}/{max(versions, default=0) + 1}.json")
        for version in versions:
            self.delete(f"{folder}/{version}.json")

    def _versions(self, folder: str) -> list[int]:
        return sorted(int(name[: -len(".json")]) for name in self.names(folder) if name.endswith(".json"))
