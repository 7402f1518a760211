"""When truth backs a confidence, and what is said where it does not."""

from adasprt.schemas.stored.model import Model

#: Confidence is *checked* once this many true or trusted labels have corrected it.
FEWEST_TRUTHS = 10

UNCHECKED = (
    "Confidence is unchecked: workers who share their mistakes look sure, and no true label has "
    "tested them. 100 true labels on random objects would measure accuracy to within 4 to 10 "
    "points, and correct the confidence. A trusted worker would do that too, and also decide the "
    "objects on which a mistake is likely to cost more than their price."
)
UNCHECKED_SO_FAR = (
    f"Confidence is unchecked until trusted workers have labelled {FEWEST_TRUTHS} objects that "
    "have other labels."
)


def is_checked(model: Model | None) -> bool:
    """Whether enough truth has corrected the model's confidence.

    True labels that mostly overturn their objects' labels are corrections, and no sample.
    """
    if model is None:
        return False
    if model.correction:
        return model.correction.trials >= FEWEST_TRUTHS
    calibration = model.calibration
    fitted = calibration.slope != 1 or calibration.reach != 1
    margins = calibration.margins
    return len(margins) >= FEWEST_TRUTHS and (fitted or sum(margins) > 0)
