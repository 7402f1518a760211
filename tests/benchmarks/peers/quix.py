"""Quix Streams, exactly once, summing log-likelihood ratios by key.

Usage: python -m tests.benchmarks.peers.quix ADDRESS JOB EVENTS
It prints the `Times` from its first event until its last is committed, so joining and closing are
not counted.
"""

import sys
import tempfile

from quixstreams import Application
from quixstreams.checkpointing import Checkpoint

from tests.benchmarks.peers import Times, weight

#: Its cheapest settings: rare commits, full batches, and no pause in fetching.
_COMMIT_SECONDS = 30
_PRODUCER = {"linger.ms": 1000, "batch.num.messages": 100_000}
_CONSUMER = {"fetch.queue.backoff.ms": 10}


def main(address, job, events):
    began = committed = None
    commit = Checkpoint.commit

    def timed_commit(checkpoint, **options):
        nonlocal committed
        commit(checkpoint, **options)
        committed = Times.now()

    def add(event, state):
        nonlocal events, began
        began = began or Times.now()
        total = state.get("sum", 0.0) + weight(event)
        state.set("sum", total)
        events -= 1
        if not events:
            app.stop()
        return {"object": event.get("object"), "sum": total}

    Checkpoint.commit = timed_commit
    with tempfile.TemporaryDirectory() as folder:
        app = Application(
            broker_address=address,
            consumer_group=job,
            auto_offset_reset="earliest",
            processing_guarantee="exactly-once",
            commit_interval=_COMMIT_SECONDS,
            state_dir=folder,
            producer_extra_config=_PRODUCER,
            consumer_extra_config=_CONSUMER,
            loglevel="ERROR",
        )
        stream = app.dataframe(app.topic(f"{job}.events"))
        stream.apply(add, stateful=True).to_topic(app.topic(f"{job}.requests"))
        app.run()
    print(*committed.since(began))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
