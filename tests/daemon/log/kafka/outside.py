"""What other programs do to a job's topics, through librdkafka."""

import json
from contextlib import suppress

from confluent_kafka import KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic

from tests.support.daemon import eventually


def _options(broker):
    return {"bootstrap.servers": broker.address, "log_level": 0}


def admin(broker):
    return AdminClient(_options(broker))


def wait(futures):
    return [future.result(30) for future in futures.values()]


def create_topic(broker, name, partitions, config=None):
    client = admin(broker)
    wait(client.create_topics([NewTopic(name, partitions, config=config or {})]))
    while name not in client.list_topics(timeout=30).topics:
        pass


def delete_topic(broker, name):
    client = admin(broker)
    wait(client.delete_topics([name]))
    while name in client.list_topics(timeout=30).topics:
        pass


def replace_topic(broker, name, partitions):
    """Delete a topic and make it again, as a topic operator does."""
    keys = ("cleanup.policy", "retention.ms")
    config = {key: value for key, value in config_of(broker, name).items() if key in keys}
    delete_topic(broker, name)

    def created():
        with suppress(KafkaException):  # With ZooKeeper, a deletion goes on after it has shown.
            create_topic(broker, name, partitions, config)
            return True

    eventually(created)


def delete_records(broker, name, partition, before):
    """What retention does."""
    client = admin(broker)
    wait(client.delete_records([TopicPartition(name, partition, before)]))


def send(broker, topic, events, partition=0):
    sender = producer(broker)
    for event in events:
        sender.produce(topic, json.dumps(event), partition=partition)
    assert sender.flush(30) == 0


def config_of(broker, name):
    client = admin(broker)
    (entries,) = wait(client.describe_configs([ConfigResource("topic", name)]))
    return {key: entry.value for key, entry in entries.items()}


def producer(broker, **options):
    named = {name.replace("_", "."): value for name, value in options.items()}
    return Producer(_options(broker) | {"retry.backoff.ms": 10} | named)


def leave_transaction_open(broker, transactional_id, topic, key, value):
    """Write one record as a daemon would that died before its commit."""
    dead = producer(broker, transactional_id=transactional_id)
    dead.list_topics(topic, timeout=30)
    dead.init_transactions(30)
    dead.begin_transaction()
    dead.produce(topic, value, key, partition=0)
    assert dead.flush(30) == 0
