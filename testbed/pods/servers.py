"""What the jobs read and write. Each server listens on the node, is named by a Service, and checks its password."""

from __future__ import annotations

import contextlib
import functools
import os
import socket
import subprocess
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from .. import postgres
from ..control_plane import ControlPlane
from ..programs import ROOT, environment, wait_for
from .isolation import NODE_ADDRESS

USER = "etl"
# Every password holds this, so that one search finds any of them, however it is escaped.
CANARY = "c4naryZq81"
DATABASE_PASSWORD = f"pg {CANARY} \"a\" 'b' \\n $HOME #1"
KAFKA_PASSWORD = f"kafka {CANARY} \"a\" \\t; b='c'"
S3_ACCESS_KEY = f"AK{CANARY}"
S3_SECRET_KEY = f"/s3+{CANARY}/key="
PORTS = {"db-staging": 5432, "kafka": 9092, "s3": 9000, "files": 80}

_PROGRAMS = ROOT / ".tools/servers"
_BROKER = """
process.roles=broker,controller
node.id=1
controller.quorum.voters=1@127.0.0.1:9093
listeners=SASL_PLAINTEXT://{address}:9092,PLAINTEXT://127.0.0.1:9094,CONTROLLER://127.0.0.1:9093
advertised.listeners=SASL_PLAINTEXT://kafka.default.svc.cluster.local:9092,PLAINTEXT://127.0.0.1:9094
controller.listener.names=CONTROLLER
listener.security.protocol.map=SASL_PLAINTEXT:SASL_PLAINTEXT,PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
sasl.enabled.mechanisms=PLAIN
listener.name.sasl_plaintext.plain.sasl.jaas.config={login}
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
log.dirs={folder}
"""


class Servers:
    def __init__(self, plane: ControlPlane) -> None:
        self._plane = plane
        # Each bucket is a folder here, and each object a file.
        self.buckets = plane.folder / "buckets"
        # Served as http://files/.
        self.files = plane.folder / "files"
        self._start_kafka()
        self._start_postgres()
        self._start_s3()
        self._start_files()
        for name in PORTS:
            self._add_service(name)

    def wait_until_ready(self) -> None:
        def answers(name: str) -> bool:
            with contextlib.suppress(OSError), socket.create_connection((name, PORTS[name])):
                return True
            return False

        for name in PORTS:
            wait_for(f"the server {name}", functools.partial(answers, name))

    def _add_service(self, name: str) -> None:
        client = self._plane.client.within("default")
        client.create(
            {"apiVersion": "v1", "kind": "Service", "metadata": {"name": name}, "spec": {"clusterIP": "None"}}
        )
        client.create(
            {
                "apiVersion": "discovery.k8s.io/v1",
                "kind": "EndpointSlice",
                "metadata": {"name": name, "labels": {"kubernetes.io/service-name": name}},
                "addressType": "IPv4",
                "endpoints": [{"addresses": [NODE_ADDRESS]}],
            }
        )

    def _start_postgres(self) -> None:
        command = postgres.prepare(self._plane.folder, USER, DATABASE_PASSWORD, NODE_ADDRESS, PORTS["db-staging"])
        self._plane.start(*command)

    def _start_kafka(self) -> None:
        # Escaped once for JAAS, and once more for the properties file.
        password = KAFKA_PASSWORD.replace("\\", "\\\\").replace('"', '\\"').replace("\\", "\\\\")
        login = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_{USER}="{password}";'
        config = self._plane.folder / "kafka.properties"
        config.write_text(_BROKER.format(address=NODE_ADDRESS, login=login, folder=self._plane.folder / "kafka"))
        java = ["-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-classpath", f"{_PROGRAMS}/*"]
        storage = ["kafka.tools.StorageTool", "format", "--cluster-id=sparkpipe-tests-cluster", f"--config={config}"]
        subprocess.run(["java", *java, *storage], check=True, capture_output=True, env=environment())
        self._plane.start("java", *java, "kafka.Kafka", str(config))

    def _start_s3(self) -> None:
        self.buckets.mkdir()
        keys = [f"--access={S3_ACCESS_KEY}", f"--secret={S3_SECRET_KEY}"]
        self._plane.start("versitygw", *keys, f"--port={NODE_ADDRESS}:{PORTS['s3']}", "posix", str(self.buckets))

    def _start_files(self) -> None:
        self.files.mkdir()
        server = ThreadingHTTPServer(
            (NODE_ADDRESS, PORTS["files"]), functools.partial(_QuietHandler, directory=os.fspath(self.files))
        )
        threading.Thread(target=server.serve_forever, daemon=True).start()
        self._plane.cleanup.callback(server.shutdown)


class _QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, format: str, *arguments: object) -> None:
        """Requests are not worth a line."""
