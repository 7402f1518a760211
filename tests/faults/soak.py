"""The long fault test: `make soak`. It ends with an error if any guarantee is broken."""

import argparse
import asyncio
import math
import tempfile
import time
from itertools import chain, cycle, islice
from pathlib import Path
from random import Random, SystemRandom

from tests.faults.processes.faults import BROKER_KINDS, KINDS
from tests.faults.processes.proxy import Proxy
from tests.faults.processes.trial import TIMED_DEATH, TIMED_FAILOVERS, UPGRADE, WAVE, Trial, weight
from tests.support import release

#: Seconds within which work must resume: after a daemon's death, and after Kafka's failover.
RESUME_WITHIN = {TIMED_DEATH[0]: 15} | dict.fromkeys(TIMED_FAILOVERS, 5)
_SECONDS_A_FAULT = 4
#: Less than the 2.5 labels that an object would get, so that the budget binds.
_BUDGET_AN_OBJECT = 2.2


def plan(random, faults):
    """An upgrade, and then rounds of a broker's fault and three waves of others. Some are timed."""

    def dealt(kinds):
        while True:
            yield from random.sample(kinds, len(kinds))

    timed, brokers = dealt(list(RESUME_WITHIN)), dealt(BROKER_KINDS)
    others = [kind for kind in KINDS if kind not in BROKER_KINDS]
    rounds = [["kill_in_commit", "cut_in_commit"], UPGRADE]
    while sum(map(len, rounds)) < faults:
        if len(rounds) % 3 == 0:
            rounds.append([next(timed)])
        else:
            waves = [random.sample(others, WAVE) for _ in range(3)]
            rounds.append([next(brokers), *chain(*waves)][: faults - sum(map(len, rounds))])
    return rounds


async def soak(seed, rounds, objects, logs, seconds):
    # Defaults, except that requests expire and models are published within the span of a fault,
    # and that no object waits for a good worker who takes one request at a time.
    settings = {"partitions": 6, "request_timeout": 10, "refit_interval": 3, "slack": 1}
    settings |= {"budget": round(objects * _BUDGET_AN_OBJECT), "expected_objects": objects}
    old = release.command() if UPGRADE in rounds else None
    async with Proxy(clustered=True) as proxy:
        rate = objects / (_SECONDS_A_FAULT * sum(map(weight, rounds)))
        return await Trial(seed, 3, logs, old, **settings).run(
            proxy, rounds, objects, rate, seconds
        )


def main():
    parser = argparse.ArgumentParser(prog="make soak ARGS=", description=__doc__)
    parser.add_argument("--faults", type=int, default=200, help="at least this many (200)")
    parser.add_argument("--objects", type=int, default=30_000, help="at least this many (30000)")
    parser.add_argument("--minutes", type=float, default=math.inf, help="begin no round after this")
    parser.add_argument("--seed", type=int, default=SystemRandom().randrange(10**6))
    parser.add_argument(
        "--only",
        nargs="+",
        choices=[*KINDS, *RESUME_WITHIN],
        metavar="KIND",
        help="strike with these kinds in turn, one at a time",
    )
    options = parser.parse_args()
    rounds = plan(Random(options.seed), options.faults)
    if options.only:
        rounds = [[kind] for kind in islice(cycle(options.only), options.faults)]
    logs, began = Path(tempfile.mkdtemp(prefix="adasprt-soak-")), time.monotonic()
    print(f"Seed {options.seed}. The daemons' logs will be in {logs}.", flush=True)

    result = asyncio.run(soak(options.seed, rounds, options.objects, logs, 60 * options.minutes))

    print(f"\nEvery guarantee held, in {(time.monotonic() - began) / 60:.0f} minutes.")
    for title, counts in (("faults", result.faults), ("of the run", result.counts)):
        print(f"\n{title}" + (f": {counts.total()}" if counts is result.faults else ""))
        for name, count in sorted(counts.items()):
            print(f"{count:12,}  {name}")
    print("\nSeconds until work resumed, from a daemon's death or from Kafka's failover")
    for kind, times in (*sorted(result.resumed.items()), ("Kafka's failover", result.failovers)):
        print(f"{kind:>22}  {' '.join(f'{seconds:.1f}' for seconds in sorted(times))}")
    if result.errors_logged:
        raise SystemExit("The daemons logged errors:\n" + "\n".join(result.errors_logged[:10]))
    if result.faults.total() < options.faults:
        raise SystemExit(f"Time ran out after {result.faults.total()} of {options.faults} faults.")
    for kind, times in result.resumed.items():
        if max(times) > RESUME_WITHIN[kind]:
            raise SystemExit(f"{kind} took longer than {RESUME_WITHIN[kind]} s.")


if __name__ == "__main__":
    main()
