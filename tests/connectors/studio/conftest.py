"""Label Studio for the connector's tests. Most run against the stand-in and the real server."""

import pytest

from tests.connectors.studio.site import Site
from tests.support.studio.server import StudioServer
from tests.support.studio.stand_in import StandIn


def pytest_itemcollected(item):
    """The first of them may have to install the server."""
    if item.get_closest_marker("slow"):
        item.add_marker(pytest.mark.timeout(900))


@pytest.fixture(scope="package")
def real():
    with StudioServer() as server:
        yield Site(server)


@pytest.fixture
def stand_in():
    with StandIn() as server:
        yield Site(server)


@pytest.fixture(params=["stand_in", pytest.param("real", marks=pytest.mark.slow)])
def site(request):
    return request.getfixturevalue(request.param)
