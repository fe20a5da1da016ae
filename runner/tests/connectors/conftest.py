"""A session with a Hive metastore and the real jars of images/spark, and a real PostgreSQL."""

import pg8000.native
import pytest

from support.parts import lake_settings
from testbed import postgres
from testbed.programs import Process, free_port, wait_for


@pytest.fixture(scope="session")
def spark_settings(tmp_path_factory):
    return lake_settings(tmp_path_factory.mktemp("lake"))


class Database:
    def __init__(self, port):
        self.url = f"jdbc:postgresql://127.0.0.1:{port}/postgres"
        self.run = pg8000.native.Connection("etl", "127.0.0.1", "postgres", port).run

    def sink(self, table, **options):
        """Or a source."""
        return {"format": "jdbc", "options": {"url": self.url, "dbtable": table, "user": "etl", **options}}


@pytest.fixture(scope="session")
def database(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("postgres"), free_port()
    command = postgres.prepare(folder, "etl", "c4nary", "127.0.0.1", port)
    # The tests in pods are those of passwords.
    (folder / "postgres/pg_hba.conf").write_text("host all all 127.0.0.1/32 trust\n")
    server = Process(command, folder / "log")
    try:
        wait_for("PostgreSQL", lambda: "ready to accept connections" in server.log())
        yield Database(port)
    finally:
        server.popen.send_signal(2)
        server.stop()
