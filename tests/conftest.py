import itertools
from contextlib import ExitStack

import pytest

from support.space import Space
from testbed import control_plane

_numbers = itertools.count(1)


def pytest_collection_modifyitems(items):
    """Slow files go first, so that the workers finish together."""
    order = {"spark": 0, "tests": 1, "cluster": 2}
    items.sort(key=lambda item: (order.get(item.path.parent.name, 3), "declarative" not in item.path.name))


@pytest.fixture(scope="session")
def plane():
    with control_plane.installed() as started:
        yield started


@pytest.fixture
def empty_space(plane):
    """A namespace in which no operator runs yet."""
    with ExitStack() as cleanup:
        yield Space(plane, f"test-{next(_numbers)}", cleanup)


@pytest.fixture
def space(empty_space):
    empty_space.start()
    return empty_space
