"""A real Apache Kafka broker on loopback, for tests and benchmarks. It needs Java 17 and Maven."""

import fcntl
import random
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

VERSION = "4.3.2"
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


class Broker:
    """One broker with a temporary folder. `with Broker() as broker:` starts and removes it.

    `properties` add to or replace its settings. `listeners` maps the names of further listeners to
    their security protocols; `addresses` then has each. `scram` holds credentials as
    `kafka-storage --add-scram` takes them. Without `quick`, Java starts slower and runs faster.
    """

    def __init__(self, properties=None, *, listeners=None, scram=(), quick=True):
        self._java = ["java", *(_QUICK if quick else ["-Xmx1g"]), "-cp", f"{_jars()}/*"]
        self._scram = scram
        self._watchdog = None
        self.process = None
        self.folder = Path(tempfile.mkdtemp(prefix="adasprt-kafka-"))
        protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **(listeners or {})}
        self.addresses = {name: f"127.0.0.1:{free_port()}" for name in protocols}
        self.address = self.addresses["PLAINTEXT"]
        self.properties = {
            **_PROPERTIES,
            "log.dirs": self.folder / "data",
            "listeners": ",".join(f"{name}://{at}" for name, at in self.addresses.items()),
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "controller.quorum.voters": f"1@{self.addresses['CONTROLLER']}",
            **(properties or {}),
        }

    def start(self):
        """Start, or start again on the same ports and data, and return once it serves."""
        assert self.process is None, "the broker is already running"
        config, output = self.folder / "server.properties", self.folder / "broker.log"
        config.write_text("".join(f"{name}={value}\n" for name, value in self.properties.items()))
        if not (self.folder / "data").exists():
            users = [f"--add-scram={user}" for user in self._scram]
            tool = ["kafka.tools.StorageTool", "format", "-t", "YWRhc3BydC10ZXN0cy0wMQ"]
            _run([*self._java, *tool, "-c", config, *users])
        levels = ["defaultLogLevel=warn", "log.kafka.server.KafkaRaftServer=info"]
        flags = [f"-Dorg.slf4j.simpleLogger.{level}" for level in levels]
        with output.open("wb") as sink:
            self.process = subprocess.Popen(
                [*self._java, *flags, "kafka.Kafka", config],
                stdin=subprocess.DEVNULL,
                stdout=sink,
                stderr=sink,
            )
        # However this process ends, the pipe closes, and the shell then clears the broker away.
        self._watchdog = subprocess.Popen(
            ["sh", "-c", f'read _; kill -9 {self.process.pid}; rm -rf "$0"', self.folder],
            stdin=subprocess.PIPE,
            start_new_session=True,
        )
        deadline = time.monotonic() + 120
        while "Kafka Server started" not in (said := output.read_text(errors="replace")):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"the broker did not start:\n{said[-4000:]}")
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
