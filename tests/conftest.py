"""Fixtures for every suite."""

import uuid

import pytest

from tests.support.broker import Broker

_LONGEST = ("faults", "end_to_end", "deploy", "daemon", "cli", "connectors")


def pytest_collection_modifyitems(config, items):
    """Long suites go first, so that parallel runs end together."""

    def place(item):
        suite = item.path.relative_to(config.rootpath).parts[1]
        return _LONGEST.index(suite) if suite in _LONGEST else len(_LONGEST)

    items.sort(key=place)


@pytest.fixture(scope="session")
def broker():
    """A Kafka broker that the tests share. A test that kills its broker starts its own."""
    with Broker() as running:
        yield running


@pytest.fixture
def job():
    """A job name that no other test uses."""
    return f"job-{uuid.uuid4().hex[:12]}"


@pytest.fixture(params=["embedded", "kafka"])
def log_settings(request, tmp_path, job):
    """The settings that put a new job on each log in turn."""
    if request.param == "embedded":
        return {"job": job, "data_dir": tmp_path / "data"}
    address = request.getfixturevalue("broker").address
    return {"job": job, "kafka_bootstrap_servers": address, "partitions": 3}
