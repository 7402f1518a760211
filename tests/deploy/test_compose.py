"""compose.yaml: its form, and its services run as plain processes on loopback."""

import collections
import json
import math
import re
import shutil
import subprocess
import urllib.parse
import urllib.request
from contextlib import ExitStack, contextmanager

import pytest
import yaml
from confluent_kafka import ConsumerGroupTopicPartitions
from confluent_kafka.admin import AdminClient

from adasprt.daemon.settings import Settings
from tests.deploy.files import DEPLOY, alerts, check, load, panel_queries, settings_in, tool
from tests.deploy.image import instructions
from tests.support.broker import Broker, free_port
from tests.support.cli import COMMAND, environment
from tests.support.daemon import DaemonProcess, eventually

SERVICES = load("compose.yaml")["services"]
DAEMONS = ("daemon-1", "daemon-2")


def test_it_follows_the_compose_schema():
    check("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_pinned_finds_its_files_and_is_published_on_loopback_only(name):
    service = SERVICES[name]
    if build := service.get("build"):
        assert (DEPLOY / build["context"] / build["dockerfile"]).is_file()
        assert service["read_only"]
    else:
        assert re.fullmatch(r"[a-z/]+:v?\d+\.\d+\.\d+", service["image"])
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
    assert set(service.get("depends_on", ())) <= SERVICES.keys()
    for source in (volume.split(":")[0] for volume in service.get("volumes", ())):
        assert (DEPLOY / source).is_dir() or source in load("compose.yaml")["volumes"]


def test_grafana_is_pointed_at_prometheus_and_at_the_dashboard():
    grafana = SERVICES["grafana"]
    mounts = {volume.split(":")[1]: DEPLOY / volume.split(":")[0] for volume in grafana["volumes"]}
    (provider,) = load("grafana/provisioning/dashboards/adasprt.yaml")["providers"]
    folder, _, home = grafana["environment"][
        "GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"
    ].rpartition("/")
    assert folder == provider["options"]["path"]
    assert (mounts[folder] / home).is_file()
    (source,) = load("grafana/provisioning/datasources/prometheus.yaml")["datasources"]
    assert source["url"] == f"http://prometheus:{SERVICES['prometheus']['ports'][0].split(':')[2]}"


def test_the_services_decide_objects_and_fill_every_panel(tmp_path):
    tool("prometheus")
    ports = collections.defaultdict(free_port)

    def on_loopback(service):
        """Its environment, with a free port of this machine for each of the broker's."""
        address = re.compile(r"(?:kafka|localhost|127\.0\.0\.1)?:(\d+)")
        return {
            name: address.sub(lambda found: f"127.0.0.1:{ports[found[1]]}", str(value))
            for name, value in SERVICES[service]["environment"].items()
        }

    broker = Broker()
    broker.properties = {
        name.removeprefix("KAFKA_").lower().replace("_", "."): value
        for name, value in on_loopback("kafka").items()
    } | {"log.dirs": broker.folder / "data"}
    with ExitStack() as stack:
        stack.enter_context(broker)
        daemons = {
            name: stack.enter_context(DaemonProcess(**settings_in(on_loopback(name))))
            for name in DAEMONS
        }
        ask = stack.enter_context(prometheus(tmp_path, daemons))

        def values(query):
            return [float(each["value"][1]) for each in ask("query", query=query)["result"]]

        eventually(lambda: values("count(count by (instance) (adasprt_events_total))") == [2], 90)
        command = [*COMMAND, *SERVICES["market"]["command"]]
        with running(command, env=environment(**on_loopback("market"))) as market:
            for query in panel_queries():
                eventually(lambda q=query: any(map(math.isfinite, values(q))), 90, query)
            market.terminate()
            assert market.wait(30) == 0

        def sum_is_the_jobs():
            status = daemons["daemon-1"].status()
            return status["decided"] > 0 and all(
                values(f"sum(adasprt_{metric}_total)") == [status[field]]
                for metric, field in (("decisions", "decided"), ("labels", "labels"))
            )

        eventually(sum_is_the_jobs)
        # Any that held would fire after its `for`.
        for alert in alerts():
            if alert["alert"] == "AdasprtUnsafeKafka":
                assert values(alert["expr"]), "one broker is no safe cluster"
            elif alert["alert"] != "AdasprtSlowCommits":
                eventually(lambda a=alert: not values(a["expr"]), what=alert["alert"])

        # KEDA and lag monitors read these, and find the topic by them.
        servers = on_loopback("market")["ADASPRT_KAFKA_BOOTSTRAP_SERVERS"]
        admin, job = (
            AdminClient({"bootstrap.servers": servers}),
            Settings.model_fields["job"].default,
        )

        def committed():
            answers = admin.list_consumer_group_offsets([ConsumerGroupTopicPartitions(job)])
            return {(p.topic, p.partition) for p in answers[job].result(30).topic_partitions}

        eventually(lambda: committed() == {(f"{job}.events", p) for p in range(6)})


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def prometheus(folder, daemons):
    """Prometheus on its file from deploy/, scraping more often. Yields a caller of its API."""
    config, port = load("prometheus/prometheus.yml"), dict(instructions())["EXPOSE"]
    addresses = {f"{name}:{port}": d.url.removeprefix("http://") for name, d in daemons.items()}
    (static,) = config["scrape_configs"][0]["static_configs"]
    static["targets"] = [addresses[target] for target in static["targets"]]
    config["global"]["scrape_interval"] = "1s"
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    shutil.copy(DEPLOY / "prometheus/alerts.yml", folder)
    address = f"127.0.0.1:{free_port()}"
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(route, **query):
        url = f"http://{address}/api/v1/{route}?{urllib.parse.urlencode(query)}"
        with direct.open(url, timeout=30) as response:
            return json.load(response)["data"]

    def has_rules():
        try:
            return ask("rules")["groups"]
        except OSError:
            return None

    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--log.level=warn"]
    with running([tool("prometheus"), *flags, f"--web.listen-address={address}"], cwd=folder):
        eventually(has_rules, 60)
        yield ask
