from contextlib import ExitStack

import pytest

from support.pods import BUCKET, PodSpace, sql
from testbed.pods import cluster as node


@pytest.fixture(scope="session")
def cluster():
    with node.started() as started:
        (started.servers.buckets / BUCKET / "events").mkdir(parents=True)
        # To S3, a folder exists only while something is in it.
        (started.servers.buckets / BUCKET / "events/README").write_text("Spark's event logs")
        sql("create database shop", database="postgres")
        sql("create table orders as select id, current_date - id * 5 as day from generate_series(0, 3) id")
        yield started


@pytest.fixture
def pods(cluster):
    with ExitStack() as cleanup:
        yield PodSpace(cluster, "default", cleanup)


@pytest.fixture
def guarded_pods(cluster):
    """A namespace under the restricted Pod Security profile, whose quota wants requests and limits."""
    with ExitStack() as cleanup:
        space = PodSpace(cluster, "guarded", cleanup)
        space.kubectl("label", "namespace", space.name, "pod-security.kubernetes.io/enforce=restricted")
        hard = {f"{kind}.{name}": "100G" for kind in ("requests", "limits") for name in ("cpu", "memory")}
        space.apply({"apiVersion": "v1", "kind": "ResourceQuota", "metadata": {"name": "all"}, "spec": {"hard": hard}})
        yield space
