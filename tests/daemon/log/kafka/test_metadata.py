"""Choosing among brokers that disagree."""

from adasprt.daemon.log.kafka.access import Address
from adasprt.daemon.log.kafka.metadata import TopicView, View, freshest

A, B, C = (Address("127.0.0.1", port) for port in (1, 2, 3))


def view(source, brokers, leader, epoch, id="id"):
    return View(source, brokers, None, {"topic": TopicView(id, {0: leader}, {0: epoch}, 3)})


def test_the_highest_epoch_wins_even_against_a_majority():
    views = [view(A, [A, B, C], A, 4), view(B, [A, B, C], A, 4), view(C, [A, B, C], C, 5)]
    assert freshest(views, None).source == C


def test_a_broker_that_another_no_longer_lists_is_not_believed():
    assert freshest([view(A, [A, B, C], B, 4), view(B, [B, C], B, 4)], None).source == B


def test_the_view_never_goes_back():
    assert freshest([view(A, [A, B, C], A, 4)], view(B, [B, C], B, 5)) is None


def test_epochs_of_a_topic_that_was_made_again_start_over():
    views = [view(A, [A, B, C], A, 9), view(B, [B, C], B, 0, "new")]
    assert freshest(views, views[0]).source == B
