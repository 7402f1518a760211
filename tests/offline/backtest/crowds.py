"""Small simulated label files."""

import numpy as np

from adasprt.schemas.labelset import LabelSet

MIXED = (0.97, 0.95, 0.9, 0.6, 0.55, 0.55, 0.5, 0.5)


def simulated(objects=80, rates=MIXED, overlap=6, seed=0):
    random = np.random.default_rng(seed)
    truth = {f"o{index}": int(random.integers(2)) for index in range(objects)}
    labels = {
        name: {
            f"w{worker}": label if random.random() < rates[worker] else 1 - label
            for worker in random.choice(len(rates), overlap, replace=False)
        }
        for name, label in truth.items()
    }
    return LabelSet("csv", ("0", "1"), labels, truth)


def write(labels, folder):
    """The arguments that name `labels` and its truth, as files in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = (f"{o},{w},{label}\n" for o, row in labels.labels.items() for w, label in row.items())
    (folder / "labels.csv").write_text("object,worker,label\n" + "".join(rows))
    rows = (f"{name},{label}\n" for name, label in labels.truth.items())
    (folder / "truth.csv").write_text("object,label\n" + "".join(rows))
    return [folder / "labels.csv", "--truth", folder / "truth.csv"]
