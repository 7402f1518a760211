"""A marketplace on Kafka, with simulated workers: python kafka_marketplace.py BROKERS JOB DB"""

import json
import random
import sqlite3
import sys

from confluent_kafka import Consumer, Producer

OBJECTS, WORKERS = [f"review-{n}" for n in range(200)], [f"worker-{n}" for n in range(15)]
UNDECIDED = "SELECT object FROM objects WHERE label IS NULL"
ACTIONS = {  # The request's id is the task's key, so a repeated request buys nothing.
    "label.requested": "INSERT OR IGNORE INTO tasks VALUES (:request, :object, :worker, 1)",
    "label.withdrawn": "UPDATE tasks SET open = 0 WHERE request = :request",
    "object.decided": "REPLACE INTO objects VALUES (:object, :label, :confidence)",
}
kafka, job, db = {"bootstrap.servers": sys.argv[1]}, sys.argv[2], sqlite3.connect(sys.argv[3])
db.row_factory = sqlite3.Row
db.execute("CREATE TABLE IF NOT EXISTS objects (object PRIMARY KEY, label, confidence)")
db.execute("CREATE TABLE IF NOT EXISTS tasks (request PRIMARY KEY, object, worker, open)")
db.executemany("INSERT OR IGNORE INTO objects (object) VALUES (?)", zip(OBJECTS))
kafka["allow.auto.create.topics"] = False  # The daemon creates them, with the right settings.
producer = Producer(kafka | {"enable.idempotence": True, "partitioner": "murmur2_random"})
kafka["isolation.level"] = "read_committed"  # Or you pay for requests that were rolled back.
kafka |= {"group.id": f"{job}-market", "auto.offset.reset": "earliest", "enable.auto.commit": False}
consumer = Consumer(kafka)
consumer.subscribe([f"{job}.requests", f"{job}.decisions", f"{job}.dead-letters"])


def send(events):
    errors = []
    for event in events:
        key, value = event.get("object") or event["worker"], json.dumps(event)
        producer.produce(f"{job}.events", value, key, on_delivery=lambda e, _: errors.append(e))
    if producer.flush(60) or any(errors):
        sys.exit(f"cannot write to {job}.events: {next(filter(None, errors), 'timed out')}")


def label(task):  # Your workers go here. These say if the number is odd, and err one time in five.
    return (int(task["object"][-1]) + (random.Random(task["request"]).random() < 0.2)) % 2


send({"type": "worker.updated", "worker": id} for id in WORKERS)
send({"type": "object.created", "object": id} for (id,) in db.execute(UNDECIDED))
while db.execute(UNDECIDED).fetchone():
    for record in (records := consumer.consume(1000, 0.1)):
        if record.error() or record.topic().endswith(".dead-letters"):
            print(record.error() or record.value().decode(), file=sys.stderr)
        else:
            db.execute(ACTIONS[(event := json.loads(record.value()))["type"]], event)
    if records:  # The offsets go second: a crash between the two repeats events, and loses none.
        db.commit()
        consumer.commit()
    tasks = db.execute("SELECT request, object, worker FROM tasks WHERE open").fetchall()
    send({"type": "label.submitted", "label": label(task), **task} for task in tasks)
    with db:  # A task is closed only once the brokers have its label.
        db.executemany("UPDATE tasks SET open = 0 WHERE request = :request", map(dict, tasks))
consumer.close()
print(f"{len(OBJECTS)} objects are decided; see the table `objects` in {sys.argv[3]}")
