import asyncio
import gc
import logging

import pytest

from adasprt.daemon.log.opening import open_log
from adasprt.daemon.settings import load_settings


@pytest.fixture
async def opened(where, caplog):
    """Opens the log at `where`. It must leave no task behind, and log nothing."""
    logs = []

    async def open_one(read_only=False, **settings):
        logs.append(await open_log(load_settings(where | settings), read_only=read_only))
        return logs[-1]

    yield open_one
    await asyncio.gather(*(log.close() for log in logs))
    logs.clear()
    await asyncio.sleep(0.01)
    assert asyncio.all_tasks() == {asyncio.current_task()}
    gc.collect(1)  # An error that nobody awaited is logged when it is collected.
    noise = caplog.get_records("call") + caplog.records
    assert [record.getMessage() for record in noise if record.levelno >= logging.WARNING] == []


@pytest.fixture
async def log(opened):
    return await opened(partitions=2)
