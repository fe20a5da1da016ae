"""A session with a Hive metastore and the real jars of images/spark."""

import pytest

from support.parts import lake_settings


@pytest.fixture(scope="session")
def spark_settings(tmp_path_factory):
    return lake_settings(tmp_path_factory.mktemp("lake"))
