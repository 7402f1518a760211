"""The least risk by recursion over every history of responses, with no grid."""


def exact_risk(experiments, cost, labels_left, prior=0.5, error_weights=(1, 1)):
    def risk(first, second, left):
        """`first` and `second` are the joint probabilities of this history and each class."""
        best = min(error_weights[0] * first, error_weights[1] * second)
        if left and best:
            for (on_first, on_second), price in experiments:
                asking = cost * price * (first + second) + sum(
                    risk(first * p, second * q, left - 1)
                    for p, q in zip(on_first, on_second, strict=True)
                )
                best = min(best, asking)
        return best

    return risk(1 - prior, prior, labels_left)
