import numpy as np
import pytest

from adasprt.offline.backtest.advice import advise, gap
from adasprt.offline.backtest.policies import parse_policies
from adasprt.offline.backtest.run import Backtest
from adasprt.offline.backtest.scoring import Result
from adasprt.offline.recommendation import recommend
from adasprt.schemas.rules import Rules


def result(name, labels, accuracy, cost=0.01, objects=1000):
    right = (np.arange(objects) < round(accuracy * objects)).astype(float)
    figures = [np.full(2, float(figure)) for figure in (labels, accuracy, 0, 1)]
    return Result(
        parse_policies([name], 10)[0], cost, *figures, right, np.zeros((3, 1)), figures[0]
    )


def advised(*results, has_truth=True, rules=None, paper=False):
    """The recommendation, where all 10,000 labels give 90%."""
    objects = len(results[0].right)
    everything = result("all-labels", 10_000, 0.9, objects=objects)
    found = Backtest([*results, everything], rules or Rules(), 2, paper, 0, has_truth, objects)
    return recommend(found, advise(found, 10_000))


def words(*results, **options):
    headline, details, _ = advised(*results, **options)
    return headline, " ".join(details)


def test_picks_the_cheapest_cost_at_equal_accuracy():
    headline, details = words(
        result("ada-sprt", 2000, 0.88, cost=0.1),
        result("ada-sprt", 3000, 0.895, cost=0.02),
        result("ada-sprt", 5000, 0.9),
        result("lead-by-2", 2500, 0.85),
        result("lead-by-3", 6000, 0.9),
    )
    assert headline == "Set cost to 0.02: 70% fewer labels, at equal accuracy (within 1 point)."
    assert "the cheapest is lead-by-3" in details


@pytest.mark.parametrize("accuracy", [0.9, 0.85])
def test_says_when_a_simple_rule_does_as_well(accuracy):
    headline, _ = words(result("ada-sprt", 3000, accuracy), result("lead-by-2", 3100, 0.9))
    assert headline.startswith("A simple rule does as well on this data. Use lead-by-2: 69% fewer")
    assert headline.endswith("at equal accuracy.")


def test_a_simple_rule_that_is_clearly_less_accurate_does_not_do_as_well():
    headline, _ = words(result("ada-sprt", 3000, 0.95), result("lead-by-2", 2900, 0.9))
    assert headline.endswith("at better accuracy than with all labels.")


def test_does_not_call_a_loss_of_accuracy_equal():
    headline, _ = words(result("ada-sprt", 3000, 0.87), result("lead-by-2", 3000, 0.8))
    assert headline.endswith("but 3.0 points less accurate than with all labels.")


def test_one_cost_is_no_ground_for_a_dearer_simple_rule():
    results = [result("ada-sprt", 2000, 0.88), result("lead-by-3", 6000, 0.9)]
    headline, details = words(*results)
    assert headline.startswith("Set cost to 0.01: 80% fewer labels, but 2.0 points less")
    assert "Only one cost was tried" in details
    headline, _ = words(*results, result("ada-sprt", 7000, 0.88, cost=0.001))
    assert "Use lead-by-3" in headline


def test_the_command_to_run_holds_every_setting_that_was_tested():
    ours = result("ada-sprt", 3000, 0.9, cost=2**-10)
    rules = Rules(classes=("not spam", "spam"), routing="open", error_weights=(1.0, 2.5), seed=3)
    assert advised(ours, rules=rules).run == (
        "adasprt run --cost 0.0009765625 --max-labels 10 --classes 'not spam,spam' "
        "--error-weights 1,2.5 --routing open"
    )
    assert "--classes" not in advised(ours, rules=Rules(classes=("a, b", "c"))).run
    assert advised(ours, paper=True).run is None
    assert advised(ours, result("lead-by-2", 2000, 0.9)).run is None


def test_says_when_each_object_has_one_label():
    headline, _ = words(result("ada-sprt", 10_000, 0.9, objects=10_000))
    assert headline.startswith("Every object has one label")


def test_says_when_there_is_nothing_to_save():
    headline, _ = words(result("ada-sprt", 9900, 0.9))
    assert headline.startswith("No policy tried saves labels")


def test_warns_when_few_objects_leave_the_matter_open():
    _, details = words(result("ada-sprt", 3000, 0.9, objects=20))
    assert "With 20 scored objects, a loss of 5.0 points cannot be ruled out" in details


def test_never_calls_agreement_accuracy():
    headline, details = words(result("ada-sprt", 3000, 0.88), has_truth=False)
    assert "agreement" in headline
    assert "accura" not in headline
    assert "no true labels" in details


def test_needs_ada_sprt_and_a_use_of_every_label():
    for alone in (result("ada-sprt", 3000, 0.9), result("all-labels", 10_000, 0.9)):
        assert advise(Backtest([alone], Rules(), 2, False, 0, True, 1000), 10_000) is None


def test_the_interval_is_that_of_a_paired_difference():
    mean, low, high = gap(result("kl", 1, 0.9), result("kg", 1, 0.8))
    reach = 1.96 * np.sqrt(0.1 * 0.9 / 999)
    assert (mean, low, high) == pytest.approx((0.1, 0.1 - reach, 0.1 + reach))
