"""What other programs do to a job's topics, through librdkafka."""

from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic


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
