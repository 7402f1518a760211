from itertools import combinations
from statistics import mean, multimode

import pytest

from adasprt.connectors.market.score import Score, Vote, chance_of_majority


def test_the_chance_of_a_majority_is_the_mean_over_every_draw():
    for size in range(1, 9):
        for correct in range(size + 1):
            panel = [1] * correct + [0] * (size - correct)
            for votes in range(1, size + 1):
                margins = [2 * sum(drawn) - votes for drawn in combinations(panel, votes)]
                expected = mean(1 if margin > 0 else 0 if margin else 0.5 for margin in margins)
                assert chance_of_majority(size, correct, votes) == pytest.approx(expected)


def test_an_object_without_a_true_label_costs_labels_and_is_not_scored():
    score = Score()
    assert (score.accuracy, score.confidence, score.majorities()) == (None, None, [])
    score.add(1, 0.9, 3, 1, [1, 1, 0, 0])
    score.add(1, 0.8, 1, 0, [0])
    score.add(0, 0.7, 2, None, [0, 1])
    assert (score.decided, score.labels, score.scored, score.accuracy) == (3, 6, 2, 0.5)
    assert score.confidence == pytest.approx(0.8)
    assert score.majorities() == [Vote(3, 3 + 1 + 2, 0.75), Vote(4, 4 + 1 + 2, 0.75)]


@pytest.mark.parametrize("counts", [(2, 1, 1), (1, 2, 2, 1), (3, 3, 1), (0, 2, 1), (2, 1, 1, 1, 2)])
def test_among_more_classes_a_plurality_wins_and_a_tie_is_shared(counts):
    panel = [label for label, count in enumerate(counts) for _ in range(count)]
    for votes in range(1, len(panel) + 1):
        winners = map(multimode, combinations(panel, votes))
        expected = mean((0 in each) / len(each) for each in winners)
        chance = chance_of_majority(len(panel), counts[0], votes, counts[1:])
        assert chance == pytest.approx(expected)
