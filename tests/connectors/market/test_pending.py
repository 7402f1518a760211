import math

from adasprt.connectors.market.pending import PendingRequests
from adasprt.schemas.wire.outputs import LabelRequested, LabelWithdrawn


def request(object, id):
    return LabelRequested(object, id, "ann", "2030-01-01T00:00:00Z", 0)


def test_a_request_is_answered_once_after_its_delay_though_it_came_twice():
    pending = PendingRequests(delay=10, seed=0)
    pending.add(request("a", "1"), now=0)
    pending.add(request("a", "1"), now=0)
    assert pending.take_due(4.9) == []
    assert pending.take_due(15) == [request("a", "1")]
    assert pending.next_due() == math.inf


def test_a_request_that_is_withdrawn_replaced_or_decided_is_not_answered():
    pending = PendingRequests(delay=0, seed=0)
    for object, id in ("a1", "b2", "b3", "c4"):
        pending.add(request(object, id), now=0)
    pending.withdraw(LabelWithdrawn("a", "1", "ann", "expired"))
    pending.withdraw(LabelWithdrawn("b", "2", "ann", "expired"))
    pending.close("c")
    assert pending.take_due(0) == [request("b", "3")]
