"""The requests that are packed by hand have the bytes of aiokafka's, and so have their replies."""

from aiokafka.protocol import fetch, produce, transaction

from adasprt.daemon.log.kafka import packed


def same(ours, theirs, reply):
    """What we read of a reply that aiokafka has written."""
    assert ours.api == (theirs.API_KEY, theirs.API_VERSION)
    assert ours.body == theirs.encode()
    return ours.read(theirs.RESPONSE_TYPE(*reply).encode())


def test_fetch():
    theirs = fetch.FetchRequest(250, 1, 9000, 1, [("é.events", [(3, 2**40, 9000), (0, 0, 9000)])])
    rows = [(3, 0, 9, 8, 1, [(2**33, 4), (6, 7)], b"batches"), (0, 6, -1, -1, -1, None, None)]
    found = same(
        packed.fetch("é.events", {3: 2**40, 0: 0}, 9000, 250),
        theirs.build(fetch.FetchRequest_v10),
        (0, 0, 0, [("é.events", rows)]),
    )
    assert found == (0, [(3, 0, [(2**33, 4), (6, 7)], b"batches"), (0, 6, [], b"")])


def test_a_fetch_that_fails_as_a_whole():
    reply = fetch.FetchResponse_v10(5, 70, 0, []).encode()
    assert packed.fetch("events", {0: 0}, 1, 0).read(reply) == (70, [])


def test_produce():
    topics = {"a": [(0, b"one"), (5, b"two")], "bb": [(1, b"")]}
    rows = [("a", [(0, 0, 2**40, 17, 0), (5, 6, -1, -1, -1)]), ("bb", [(1, 0, 3, -1, 0)])]
    for name in ("job.partition-0", None):
        theirs = produce.ProduceRequest_v7(name, -1, 7000, list(topics.items()))
        found = same(packed.produce(name, topics, 7000), theirs, (rows, 0))
        assert found == [("a", (0, 0, 2**40, 17)), ("a", (5, 6, -1, -1)), ("bb", (1, 0, 3, -1))]


def test_transactions():
    topics = {"a": [0, 5], "bb": [1]}
    found = same(
        packed.add_partitions("name", 2**40, 3, topics),
        transaction.AddPartitionsToTxnRequest_v0("name", 2**40, 3, list(topics.items())),
        (9, [("a", [(0, 0), (5, 55)]), ("bb", [(1, 29)])]),
    )
    assert found == [("a", (0, 0)), ("a", (5, 55)), ("bb", (1, 29))]
    for commit in (True, False):
        theirs = transaction.EndTxnRequest_v0("name", 2**40, 3, commit)
        assert same(packed.end_transaction("name", 2**40, 3, commit=commit), theirs, (9, 47)) == 47
