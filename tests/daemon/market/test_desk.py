import math

from adasprt.daemon.market.desk import Desk
from adasprt.schemas.wire.outputs import LabelRequested, LabelWithdrawn


def request(object, id):
    return LabelRequested(object, id, "ann", "2030-01-01T00:00:00Z", 0)


def test_a_request_is_answered_once_after_its_delay_though_it_came_twice():
    desk = Desk(delay=10, seed=0)
    desk.add(request("a", "1"), now=0)
    desk.add(request("a", "1"), now=0)
    assert desk.take_due(4.9) == []
    assert desk.take_due(15) == [request("a", "1")]
    assert desk.next_due() == math.inf


def test_a_request_that_is_withdrawn_replaced_or_decided_is_not_answered():
    desk = Desk(delay=0, seed=0)
    for object, id in ("a1", "b2", "b3", "c4"):
        desk.add(request(object, id), now=0)
    desk.withdraw(LabelWithdrawn("a", "1", "ann", "expired"))
    desk.withdraw(LabelWithdrawn("b", "2", "ann", "expired"))
    desk.close("c")
    assert desk.take_due(0) == [request("b", "3")]
