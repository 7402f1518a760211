"""A marketplace on Kafka, with simulated workers: python kafka_marketplace.py BROKERS JOB DB"""

import json
import random
import sqlite3
import sys

from confluent_kafka import Consumer, Producer

OBJECTS, WORKERS = [f"review-{n}" for n in range(200)], [f"worker-{n}" for n in range(15)]
ACTIONS = {  # The request's id is the task's key, so a repeated request buys nothing.
    "label.requested": "INSERT OR IGNORE INTO tasks VALUES (:request, :object, :worker, 1)",
    "label.withdrawn": "UPDATE tasks SET open = 0 WHERE request = :request",
    "object.decided": "REPLACE INTO decisions VALUES (:object, :label, :confidence)",
}
job, db = sys.argv[2], sqlite3.connect(sys.argv[3])
db.execute("CREATE TABLE IF NOT EXISTS tasks (request PRIMARY KEY, object, worker, open)")
db.execute("CREATE TABLE IF NOT EXISTS decisions (object PRIMARY KEY, label, confidence)")
kafka = {"bootstrap.servers": sys.argv[1], "allow.auto.create.topics": False}
producer = Producer(kafka | {"enable.idempotence": True, "partitioner": "murmur2_random"})
kafka["isolation.level"] = "read_committed"  # Or you pay for requests that were rolled back.
kafka |= {"group.id": f"{job}-market", "auto.offset.reset": "earliest", "enable.auto.commit": False}
consumer = Consumer(kafka)
consumer.subscribe([f"{job}.requests", f"{job}.decisions"])


def send(events):
    errors = []
    for event in events:
        key, value = event.get("object") or event["worker"], json.dumps(event)
        producer.produce(f"{job}.events", value, key, on_delivery=lambda e, _: errors.append(e))
    if producer.flush(60) or any(errors):
        sys.exit(f"cannot write to {job}.events: {next(filter(None, errors), 'timed out')}")


def answer(request, object, worker):
    """Your workers go here. These say whether the number is odd, and err one time in five."""
    label = (int(object[-1]) + (random.Random(object + worker).random() < 0.2)) % 2
    ids = {"request": request, "object": object, "worker": worker}
    return {"type": "label.submitted", "label": label, **ids}


send({"type": "worker.updated", "worker": id} for id in WORKERS)
send({"type": "object.created", "object": id} for id in OBJECTS)
while db.execute("SELECT count(*) FROM decisions").fetchone()[0] < len(OBJECTS):
    if records := [record for record in consumer.consume(1000, 0.1) if not record.error()]:
        with db:
            for event in (json.loads(record.value()) for record in records):
                db.execute(ACTIONS[event["type"]], event)
        consumer.commit()  # After acting: a crash repeats events, and loses none.
    tasks = db.execute("SELECT request, object, worker FROM tasks WHERE open").fetchall()
    send(answer(*task) for task in tasks)
    with db:  # A task is closed only once the brokers have its label.
        db.execute("UPDATE tasks SET open = 0")
consumer.close()
print(f"{len(OBJECTS)} objects are decided; see the table `decisions` in {sys.argv[3]}")
