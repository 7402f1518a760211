"""A real Apache Kafka broker on loopback, for tests and benchmarks. It needs Java 17 and Maven.

`KAFKA_VERSION` in the environment picks another release. Those before 4.0 run with ZooKeeper.
"""

import fcntl
import os
import random
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

VERSION = os.environ.get("KAFKA_VERSION", "4.3.2")
HAS_ZOOKEEPER = int(VERSION.partition(".")[0]) < 4
CACHE = Path(__file__).parents[2] / ".cache" / "kafka"

_ARTIFACTS = [
    ("org.apache.kafka", "kafka_2.13", VERSION),
    ("org.slf4j", "slf4j-api", "2.0.17"),
    ("org.slf4j", "slf4j-simple", "2.0.17"),
]
_QUICK = ["-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
_PROPERTIES = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "log.cleaner.backoff.ms": 200,
    "log.cleaner.dedupe.buffer.size": 16 * 1024 * 1024,
    # After a SIGKILL the broker must wait out its own old session.
    "broker.session.timeout.ms": 3000,
    "broker.heartbeat.interval.ms": 500,
}
_KRAFT_ONLY = ("process.roles", "node.id", "controller.", "broker.session.", "broker.heartbeat.")


class _Server:
    """A Java process with a temporary folder. `with server:` starts and removes it."""

    def __init__(self, quick=True):
        self._java = ["java", *(_QUICK if quick else ["-Xmx1g"]), "-cp", f"{_jars()}/*"]
        self._watchdog = None
        self.process = None
        self.folder = Path(tempfile.mkdtemp(prefix="adasprt-kafka-"))

    def _configure(self, properties):
        config = self.folder / "server.properties"
        config.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
        return config

    def _launch(self, main, config, announcer, announcement):
        """Return once the logger `announcer` has said that it serves."""
        assert self.process is None, "it is already running"
        output = self.folder / "broker.log"
        levels = ["defaultLogLevel=warn", f"log.{announcer}=info"]
        flags = [f"-Dorg.slf4j.simpleLogger.{level}" for level in levels]
        with output.open("wb") as sink:
            self.process = subprocess.Popen(
                [*self._java, *flags, main, config],
                stdin=subprocess.DEVNULL,
                stdout=sink,
                stderr=sink,
            )
        # However this process ends, the pipe closes, and the shell then clears the server away.
        self._watchdog = subprocess.Popen(
            ["sh", "-c", f'read _; kill -9 {self.process.pid}; rm -rf "$0"', self.folder],
            stdin=subprocess.PIPE,
            start_new_session=True,
        )
        deadline = time.monotonic() + 120
        while announcement not in (said := output.read_text(errors="replace")):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"{main} did not start:\n{said[-4000:]}")
            time.sleep(0.05)
        return self

    def kill(self):
        """End it with SIGKILL. Its data stays."""
        if self.process:
            for process in (self._watchdog, self.process):
                process.kill()
                process.wait()
            self._watchdog.stdin.close()
            self.process = None

    def stop(self):
        """Shut it down in good order. Its data stays."""
        if self.process:
            self.process.terminate()
            try:
                self.process.wait(60)
            finally:
                self.kill()

    def close(self):
        """End it and delete its data."""
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *_):
        self.close()


class ZooKeeper(_Server):
    def __init__(self):
        super().__init__()
        self._port = free_port()
        self.address = f"127.0.0.1:{self._port}"

    def start(self):
        listening = {"clientPortAddress": "127.0.0.1", "clientPort": self._port}
        others = {"dataDir": self.folder / "data", "tickTime": 1000, "admin.enableServer": "false"}
        config, server = self._configure(listening | others), "org.apache.zookeeper.server"
        return self._launch(
            f"{server}.ZooKeeperServerMain", config, f"{server}.NIOServerCnxnFactory", "binding to"
        )


class Broker(_Server):
    """One broker.

    `properties` add to or replace its settings. `listeners` maps the names of further listeners to
    their security protocols; `addresses` then has each. `scram` holds credentials as
    `kafka-storage --add-scram` takes them. Without `quick`, Java starts slower and runs faster.
    A release that needs a `zookeeper` and is given none starts its own.
    """

    def __init__(self, properties=None, *, listeners=None, scram=(), quick=True, zookeeper=None):
        super().__init__(quick)
        self._scram = scram
        self._own_zookeeper = ZooKeeper() if HAS_ZOOKEEPER and not zookeeper else None
        self._zookeeper = zookeeper or self._own_zookeeper
        own = ["PLAINTEXT"] if HAS_ZOOKEEPER else ["PLAINTEXT", "CONTROLLER"]
        protocols = dict.fromkeys(own, "PLAINTEXT") | (listeners or {})
        self.addresses = {name: f"127.0.0.1:{free_port()}" for name in protocols}
        self.address = self.addresses["PLAINTEXT"]
        self.properties = {
            **_PROPERTIES,
            "log.dirs": self.folder / "data",
            "listeners": ",".join(f"{name}://{at}" for name, at in self.addresses.items()),
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "controller.quorum.voters": f"1@{self.addresses.get('CONTROLLER')}",
            **(properties or {}),
        }

    def start(self):
        """Start, or start again on the same ports and data, and return once it serves."""
        if HAS_ZOOKEEPER:
            return self._start_with_zookeeper()
        config = self._configure(self.properties)
        if not (self.folder / "data").exists():
            users = [f"--add-scram={user}" for user in self._scram]
            tool = ["kafka.tools.StorageTool", "format", "-t", "YWRhc3BydC10ZXN0cy0wMQ"]
            _run([*self._java, *tool, "-c", config, *users])
        return self._launch("kafka.Kafka", config, "kafka.server.KafkaRaftServer", "Server started")

    def _start_with_zookeeper(self):
        given, first = self.properties, not (self.folder / "data").exists()
        session = given["broker.session.timeout.ms"]
        properties = {name: v for name, v in given.items() if not name.startswith(_KRAFT_ONLY)} | {
            "broker.id": given["node.id"],
            "zookeeper.connect": self._zookeeper.address,
            "zookeeper.session.timeout.ms": session,
            "zookeeper.connection.timeout.ms": 60_000,
        }
        if "authorizer.class.name" in properties:
            properties["authorizer.class.name"] = "kafka.security.authorizer.AclAuthorizer"
        if not first:
            time.sleep(session / 1000 + 1)  # It refuses to start while its old session lasts.
        elif self._own_zookeeper:
            self._own_zookeeper.start()
        config = self._configure(properties)
        self._launch("kafka.Kafka", config, "kafka.server.KafkaServer", "] started")
        for user in self._scram if first else ():
            mechanism, name, password = re.fullmatch(r"(.*)=\[name=(.*),(.*)\]", user).groups()
            tool = ["kafka.admin.ConfigCommand", "--bootstrap-server", self.address, "--alter"]
            _run([*self._java, *tool, "--user", name, "--add-config", f"{mechanism}=[{password}]"])
        return self

    def close(self):
        super().close()
        if self._own_zookeeper:
            self._own_zookeeper.close()


def free_port():
    """A port below those that outgoing connections get, so that it stays free over a restart."""
    while True:
        port = random.SystemRandom().randrange(10_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port


def _jars():
    """The folder of Kafka's jars, fetched by the first process that needs it."""
    jars = CACHE / VERSION
    if _java_version() < 17 or not (jars.exists() or shutil.which("mvn")):
        _missing(
            "needs Java 17 or later and Maven, to fetch and run Apache Kafka: "
            "`apt install default-jre-headless maven`, or `brew install maven`"
        )
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.exists():
            with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
                Path(scratch, "pom.xml").write_text(_pom())
                goal = ["dependency:copy-dependencies", "-DoutputDirectory=jars"]
                _run(["mvn", "-q", "-B", *goal], cwd=scratch)
                Path(scratch, "jars").rename(jars)
    return jars


def _pom():
    name = "<groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version>"
    needed = "".join(f"<dependency>{name.format(*each)}</dependency>" for each in _ARTIFACTS)
    return (
        f"<project><modelVersion>4.0.0</modelVersion>{name.format('adasprt', 'broker', 1)}"
        f"<dependencies>{needed}</dependencies></project>"
    )


def _java_version():
    if not shutil.which("java"):
        return 0
    said = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    found = re.search(r'version "(\d+)', said)
    return int(found[1]) if found else 0


def _missing(how_to_get_it):
    if "pytest" not in sys.modules:
        raise SystemExit(how_to_get_it)
    from tests.support import needs

    needs.missing(how_to_get_it)


def _run(command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout[-4000:]}{done.stderr[-4000:]}")


if __name__ == "__main__":
    print(f"Apache Kafka is in {_jars()}")
