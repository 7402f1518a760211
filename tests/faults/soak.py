"""The long fault test: `make soak`. It ends with an error if any guarantee is broken."""

import argparse
import asyncio
import statistics
import tempfile
import time
from pathlib import Path
from random import Random, SystemRandom

from tests.faults.processes.faults import KINDS
from tests.faults.processes.proxy import Proxy
from tests.faults.processes.trial import TIMED_DEATH, Trial

RESUME_WITHIN = 15
#: The faults that take longest come half as often.
_SLOW = ["kill_broker", "compact_and_kill", "downtime"]
_SECONDS_A_FAULT = 4


def plan(random, faults):
    """Rounds of three to five faults at once. Every fourth round is a timed death."""
    rounds, deck = [], []
    while sum(map(len, rounds)) < faults:
        if len(rounds) % 4 == 1:
            rounds.append(TIMED_DEATH)
            continue
        if len(deck) < 5:
            cards = [*KINDS, *(kind for kind in KINDS if kind not in _SLOW)]
            deck += random.sample(cards, len(cards))
        kinds = list(dict.fromkeys(deck))[: random.randint(3, 5)]
        for kind in kinds:
            deck.remove(kind)
        rounds.append(kinds)
    return rounds


async def soak(seed, faults, objects, logs):
    # Defaults, except that requests expire and models are published within the span of a fault.
    trial = Trial(seed, 3, logs, partitions=6, request_timeout=10, refit_interval=3)
    async with Proxy() as proxy:
        rate = objects / (faults * _SECONDS_A_FAULT)
        return await trial.run(proxy, plan(Random(seed), faults), objects, rate)


def main():
    parser = argparse.ArgumentParser(prog="make soak ARGS=", description=__doc__)
    parser.add_argument("--faults", type=int, default=200, help="at least this many (200)")
    parser.add_argument("--objects", type=int, default=100_000, help="at least this many (100000)")
    parser.add_argument("--seed", type=int, default=SystemRandom().randrange(10**6))
    options = parser.parse_args()
    logs, began = Path(tempfile.mkdtemp(prefix="adasprt-soak-")), time.monotonic()
    print(f"Seed {options.seed}. The daemons' logs will be in {logs}.", flush=True)

    result = asyncio.run(soak(options.seed, options.faults, options.objects, logs))

    print(f"\nEvery guarantee held, in {(time.monotonic() - began) / 60:.0f} minutes.")
    for title, counts in (("faults", result.faults), ("of the run", result.counts)):
        print(f"\n{title}" + (f": {counts.total()}" if counts is result.faults else ""))
        for name, count in sorted(counts.items()):
            print(f"{count:12,}  {name}")
    if resumed := result.resumed:
        print(
            f"\nAfter {len(resumed)} timed deaths, work resumed in "
            f"{statistics.median(resumed):.1f} s at the median and {max(resumed):.1f} s at most."
        )
    if result.errors_logged:
        raise SystemExit("The daemons logged errors:\n" + "\n".join(result.errors_logged[:10]))
    if max(resumed, default=0) > RESUME_WITHIN:
        raise SystemExit(f"That is longer than {RESUME_WITHIN} s.")


if __name__ == "__main__":
    main()
