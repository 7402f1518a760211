"""A marketplace over HTTP, with simulated workers: python http_marketplace.py URL DATABASE"""

import json
import os
import random
import sqlite3
import sys
import time
from http.client import HTTPException
from urllib.request import Request, urlopen

OBJECTS, WORKERS = [f"review-{n}" for n in range(200)], [f"worker-{n}" for n in range(15)]
HEADERS = {"Authorization": f"Bearer {os.environ.get('ADASPRT_HTTP_TOKEN', '')}"}
UNDECIDED = "SELECT object FROM objects WHERE label IS NULL"
ACTIONS = {  # The request's id is the task's key, so a repeated request buys nothing.
    "label.requested": "INSERT OR IGNORE INTO tasks VALUES (:request, :object, :worker, 1)",
    "label.withdrawn": "UPDATE tasks SET open = 0 WHERE request = :request",
    "object.decided": "REPLACE INTO objects VALUES (:object, :label, :confidence)",
}
url, db = sys.argv[1], sqlite3.connect(sys.argv[2])
db.row_factory = sqlite3.Row
db.execute("CREATE TABLE IF NOT EXISTS objects (object PRIMARY KEY, label, confidence)")
db.execute("CREATE TABLE IF NOT EXISTS tasks (request PRIMARY KEY, object, worker, open)")
db.execute("CREATE TABLE IF NOT EXISTS cursors (feed PRIMARY KEY, cursor)")
db.executemany("INSERT OR IGNORE INTO objects (object) VALUES (?)", zip(OBJECTS))


def call(path, events=None):
    body = None if events is None else json.dumps(events).encode()
    while True:  # Every call is safe to repeat, so wait out a restart or a full backlog.
        try:
            with urlopen(Request(url + path, body, HEADERS), timeout=30) as reply:
                return json.load(reply)
        except (OSError, HTTPException) as error:
            if getattr(error, "code", 503) not in (408, 429, 502, 503, 504):
                sys.exit(error.read().decode())
            print(f"{url}: {error}; trying again", file=sys.stderr)
            time.sleep(1)


def label(task):  # Your workers go here. These say if the number is odd, and err one time in five.
    return (int(task["object"][-1]) + (random.Random(task["request"]).random() < 0.2)) % 2


call("/v1/events", [{"type": "worker.updated", "worker": id} for id in WORKERS])
call("/v1/events", [{"type": "object.created", "object": id} for (id,) in db.execute(UNDECIDED)])
while db.execute(UNDECIDED).fetchone():
    for feed, wait in (("decisions", 0), ("requests", 1)):
        cursor = dict(db.execute("SELECT * FROM cursors")).get(feed, "")
        page = call(f"/v1/{feed}?after={cursor}&wait={wait}")
        with db:  # The cursor is stored with what was done, and never before it.
            for event in page["events"]:
                db.execute(ACTIONS[event["type"]], event)
            db.execute("REPLACE INTO cursors VALUES (?, ?)", (feed, page["cursor"]))
    tasks = db.execute("SELECT request, object, worker FROM tasks WHERE open").fetchall()
    call("/v1/events", [{"type": "label.submitted", "label": label(t), **t} for t in tasks])
    with db:  # A task is closed only once the daemon has its label.
        db.executemany("UPDATE tasks SET open = 0 WHERE request = :request", map(dict, tasks))
print(f"{len(OBJECTS)} objects are decided; see the table `objects` in {sys.argv[2]}")
