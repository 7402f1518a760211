"""When truth backs a confidence, and what is said where it does not."""

#: Confidence is *checked* once this many true or trusted labels have corrected it.
FEWEST_TRUTHS = 10

UNCHECKED = (
    "Confidence is unchecked: workers who share their mistakes look sure, and no true label has "
    "tested them. 100 true labels on random objects would measure accuracy to within 4 to 10 "
    "points, and correct the confidence. A trusted worker would do that too, and also decide the "
    "objects on which a mistake is likely to cost more than their price."
)
