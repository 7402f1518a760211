"""Simulated crowds that go wrong in the ways that real ones do. Run it to print the figures."""

import random

from adasprt.policy.job import Job
from adasprt.schemas.rules import Rules
from tests.policy.marketplace import Market


def simulate(accuracies, objects, seed, prior=0.5, **settings):
    """A market with the whole backlog posted. Changing `accuracies` changes the workers."""
    luck = random.Random(seed)
    truth = {f"o{seed}-{i}": int(luck.random() < prior) for i in range(objects)}

    def answer(object, worker):
        return int(truth[object] == (luck.random() < accuracies[worker]))

    market = Market(Job(Rules(seed=seed, **settings)), answer, seed)
    market.announce(accuracies)
    market.post(truth)
    return market, truth


def ordinary(count, low=0.7, high=0.9):
    return {f"w{i}": low + (high - low) * i / (count - 1) for i in range(count)}


def coin_flippers(seed, roster=30, **settings):
    """The share of requests after the first 1,000 objects that goes to 30% who flip coins."""
    flippers = {f"flipper{i}": 0.5 for i in range(roster * 3 // 10)}
    market, _ = simulate(ordinary(roster - len(flippers)) | flippers, 3000, seed, **settings)
    market.run()
    return market.share(flippers, 1000)


def careless_favourite(seed, roster=30, history=3000, **settings):
    """The best worker's share before turning to coin flips, and 1,500 to 2,000 objects after."""
    accuracies = ordinary(roster - 1, high=0.85) | {"best": 0.97}
    market, _ = simulate(accuracies, history + 3000, seed, **settings)
    market.run(until=history)
    accuracies["best"] = 0.5
    market.run(until=history + 2000)
    before = market.share({"best"}, history - 1000, history)
    return before, market.share({"best"}, history + 1500)


def newcomer(seed, roster=30, **settings):
    """An excellent newcomer's requests 1,500 to 2,000 objects on, against the busiest other's."""
    accuracies = ordinary(roster - 1, high=0.85)
    market, _ = simulate(accuracies, 6000, seed, **settings)
    market.run(until=3000)
    busiest = list(accuracies)
    accuracies["new"] = 0.97
    market.announce(["new"])
    market.run(until=5000)
    return market.share({"new"}, 4500) / max(market.share({worker}, 4500) for worker in busiest)


def rare_class(seed, roster=30, **settings):
    """On a 98:2 split: the learned prior, the rare objects found, accuracy, the flippers' share."""
    flippers = {f"flipper{i}": 0.5 for i in range(roster * 3 // 10)}
    accuracies = ordinary(roster - len(flippers), 0.8, 0.95) | flippers
    market, truth = simulate(accuracies, 5000, seed, prior=0.02, **settings)
    market.run()
    found = market.accuracy({object: 1 for object in truth if truth[object]})
    return market.job.model.prior[1], found, market.accuracy(truth), market.share(flippers, 1000)


if __name__ == "__main__":
    for scenario in (coin_flippers, careless_favourite, newcomer, rare_class):
        print(f"{scenario.__name__}: {scenario.__doc__}\n  {scenario(0)}", flush=True)
