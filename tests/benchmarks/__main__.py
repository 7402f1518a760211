"""`make bench`: measures each figure beside its peer, and prints a table."""

import argparse
import os
import platform

from adasprt import compiled
from tests.benchmarks import (
    classes,
    closed_loop,
    commands,
    embedded,
    engine,
    files,
    hours,
    kafka,
    latency,
    models,
    numerics,
    studio,
    trusted,
)
from tests.benchmarks.measuring import HEADING, Bench

BENCHMARKS = {
    function.__name__: function
    for function in (
        closed_loop.closed_loop,
        closed_loop.closed_loop_pull,
        kafka.backlog,
        latency.latency,
        kafka.restore,
        kafka.remembering,
        embedded.over_http,
        engine.replay,
        engine.churn,
        engine.growth,
        engine.swap,
        engine.memory,
        hours.asks,
        hours.deadlines,
        hours.team,
        hours.budgets,
        classes.many_classes,
        trusted.trusted_workers,
        embedded.long_run,
        numerics.em,
        numerics.refit,
        numerics.refit_share,
        numerics.stored_models,
        numerics.tables,
        numerics.backtest,
        models.in_flight,
        files.reading,
        files.reading_growth,
        commands.start_up,
        commands.tenfold,
        studio.studio_speed,
        studio.studio_spread,
        studio.studio_seeds,
        studio.studio_labels,
    )
}


def main():
    parser = argparse.ArgumentParser("make bench", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)}; default: all")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the large sizes")
    parser.add_argument("--rounds", type=int, default=3, help="runs to take the median of")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    form = "compiled" if compiled.in_use() else "plain"
    print(f"Python {platform.python_version()}, {form}, {os.cpu_count()} cores\n")
    print(HEADING)
    with Bench(arguments.scale, arguments.rounds) as bench:
        for name in arguments.names or BENCHMARKS:
            for figure in BENCHMARKS[name](bench):
                print(figure.row(), flush=True)


if __name__ == "__main__":
    main()
