from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from adasprt.offline.backtest.advice import advise
from adasprt.offline.backtest.run import backtest
from adasprt.offline.reports.backtest_charts import calibration
from adasprt.offline.reports.backtest_page import render
from adasprt.schemas.rules import Rules
from tests.offline.backtest.crowds import simulated


class Page(HTMLParser):
    def __init__(self, labels, rules, **options):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        found = backtest(labels, rules, **options)
        self.feed(render(labels, found, advise(found, labels.summary()["labels"])))
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append(data)


def test_stands_alone_and_keeps_users_text_as_text():
    labels = simulated(60)
    classes = ("<script>x</script>", r"$\frac{$ 猫 {{7}}")
    marked = {
        name: {f"<img src=x>{worker}\x1b": label for worker, label in row.items()}
        for name, row in labels.labels.items()
    }
    page = Page(
        replace(labels, classes=classes, labels=marked),
        Rules(classes=classes, max_labels=6),
        policies=["ada-sprt", "majority-of-1", "all-labels"],
        sweep=[0.1],
        orderings=2,
    )
    assert page.tags.count("svg") == 5
    assert not {"script", "img", "link"} & set(page.tags)
    assert all(link.startswith("#") for link in page.links)
    assert page.text.index("fewer labels") < page.text.index("Accuracy against labels")
    assert f"--classes '{','.join(classes)}'" in page.text
    assert f"probability of “{classes[1]}”" in page.text
    assert f"right on “{classes[0]}”" in page.text
    assert r"<img src=x>w0\x1b" in page.text


def test_sparse_bands_of_confidence_are_pooled():
    counts = np.array([1.0, 0, 20, 30, 0, 40, 2, 0])
    (result,) = backtest(simulated(1), Rules(), policies=["lead-by-2"], orderings=1).results
    bands = np.array([counts, counts * np.linspace(0.5, 1, 8), [0, 0, 14, 24, 0, 40, 2, 0]])
    dots = calibration(replace(result, bands=bands), "accuracy").axes[0].collections[-1]
    assert dots.get_offsets()[:, 1].tolist() == pytest.approx([14 / 21, 0.8, 1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rules", [Rules(max_labels=0, routing="open"), Rules(cost=10)])
def test_draws_a_single_label_and_a_single_policy(rules):
    page = Page(simulated(1, overlap=1), rules, policies=["majority-of-1"], orderings=1)
    assert "No recommendation" in page.text
    assert page.tags.count("svg") == 5
