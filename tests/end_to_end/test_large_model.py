"""A model that is larger than one Kafka record may be."""

import random
import uuid

from adasprt.daemon.runtime.published import Publisher
from adasprt.schemas.stored.model import Model, WorkerRates, encode_model
from tests.support import events
from tests.support.daemon import DaemonProcess, eventually


def test_100_000_workers_travel_through_a_broker_with_default_limits(broker, job, tmp_path):
    luck = random.Random(0)
    workers = [
        WorkerRates(str(uuid.UUID(int=luck.getrandbits(128))), luck.uniform(0.6, 0.9), 0.7, 50, 50)
        for _ in range(99_999)
    ]
    workers.append(WorkerRates("last", 0.999, 0.999, 5000, 5000))
    model = Model(
        version=1, classes=("0", "1"), prior=(0.5, 0.5), labels=10**6, workers=(*workers,)
    )
    assert len(Publisher().write(model, 0, (0, 0), "").records) > 2
    (tmp_path / "model.json").write_bytes(encode_model(model))

    settings = {"job": job, "kafka_bootstrap_servers": broker.address, "partitions": 1}
    with DaemonProcess(**settings, model=tmp_path / "model.json", refit_labels=1) as first:
        first.post([events.label("a", "newcomer", 0)])
        eventually(lambda: first.status()["model"] == 2)
        assert first.stop() == 0
    with DaemonProcess(**settings) as second:
        second.post([events.label("b", "last", 1)])
        (decision,) = eventually(lambda: second.read_all("decisions"))
    assert (decision["object"], decision["model"]) == ("b", 2)
    assert decision["confidence"] > 0.99
