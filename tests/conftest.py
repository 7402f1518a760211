"""Fixtures for every suite."""

import uuid

import pytest

from tests.support.broker import Broker


@pytest.fixture(scope="session")
def broker():
    """A Kafka broker that the tests share. A test that kills its broker starts its own."""
    with Broker() as running:
        yield running


@pytest.fixture
def job():
    """A job name that no other test uses."""
    return f"job-{uuid.uuid4().hex[:12]}"
