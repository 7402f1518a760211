"""Quix Streams, exactly once, summing log-likelihood ratios by key.

Usage: python -m tests.benchmarks.peers.quix ADDRESS JOB EVENTS
It prints the seconds from its first event to its last, so joining and closing are not counted.
"""

import sys
import tempfile
import time

from quixstreams import Application

from tests.benchmarks.peers import weight


def main(address, job, events):
    times = []

    def add(event, state):
        nonlocal events
        total = state.get("sum", 0.0) + weight(event)
        state.set("sum", total)
        events -= 1
        if not (times and events):
            times.append(time.monotonic())
        if not events:
            app.stop()
        return {"object": event.get("object"), "sum": total}

    with tempfile.TemporaryDirectory() as folder:
        app = Application(
            broker_address=address,
            consumer_group=job,
            auto_offset_reset="earliest",
            processing_guarantee="exactly-once",
            state_dir=folder,
            loglevel="ERROR",
        )
        stream = app.dataframe(app.topic(f"{job}.events"))
        stream.apply(add, stateful=True).to_topic(app.topic(f"{job}.requests"))
        app.run()
    print(times[-1] - times[0])


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
