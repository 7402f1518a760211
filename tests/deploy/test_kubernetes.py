"""The manifests, as kustomize renders them. No cluster is contacted."""

import re

import pytest
import yaml

from adasprt.daemon.http import server
from adasprt.daemon.http.access import PROBES
from adasprt.daemon.log.kafka.failures import FAREWELL
from adasprt.daemon.runtime import ownership
from adasprt.daemon.settings import load_settings
from tests.deploy.files import DEPLOY, check, load, settings_in
from tests.deploy.image import instructions

#: Their schemas come with KEDA and the Prometheus Operator, not with Kubernetes.
CUSTOM = {"ScaledObject", "PodMonitor"}


@pytest.fixture(scope="module")
def manifests():
    rendered = check("kubectl", "kustomize", DEPLOY / "kubernetes")
    return {manifest["kind"]: manifest for manifest in yaml.safe_load_all(rendered)}


@pytest.fixture
def pod(manifests):
    return manifests["Deployment"]["spec"]["template"]["spec"]


def test_every_file_is_applied():
    files = {path.name for path in (DEPLOY / "kubernetes").iterdir()}
    assert files == {"kustomization.yaml", *load("kubernetes/kustomization.yaml")["resources"]}


def test_they_follow_the_kubernetes_schemas(manifests, tmp_path):
    own = [manifest for kind, manifest in manifests.items() if kind not in CUSTOM]
    (tmp_path / "all.yaml").write_text(yaml.safe_dump_all(own))
    said = check("kubernetes-validate", "--strict", tmp_path / "all.yaml")
    assert said.count("passed for resource") == len(own) == 4


def test_everything_selects_the_pods_and_their_port(manifests, pod):
    deployment, (container,) = manifests["Deployment"], pod["containers"]
    labels = deployment["spec"]["template"]["metadata"]["labels"]
    assert manifests["Service"]["spec"]["selector"] == labels
    for kind in ("Deployment", "PodDisruptionBudget", "PodMonitor"):
        assert manifests[kind]["spec"]["selector"] == {"matchLabels": labels}
    target = manifests["ScaledObject"]["spec"]["scaleTargetRef"]
    assert target["name"] == deployment["metadata"]["name"]

    (port,) = container["ports"]
    assert port["containerPort"] == int(dict(instructions())["EXPOSE"])
    assert manifests["Service"]["spec"]["ports"][0]["targetPort"] == port["name"]
    (endpoint,) = manifests["PodMonitor"]["spec"]["podMetricsEndpoints"]
    assert endpoint["port"] == port["name"]
    secret = container["envFrom"][1]["secretRef"]
    assert endpoint["authorization"]["credentials"] == secret | {"key": "ADASPRT_HTTP_TOKEN"}
    for kind in ("startup", "liveness", "readiness"):
        probe = container[f"{kind}Probe"]["httpGet"]
        assert probe["port"] == port["name"]
        assert probe["path"] in PROBES, "any other route needs the token"


def test_the_settings_load_and_scaling_stops_at_the_partitions(manifests, pod):
    config, scaling = manifests["ConfigMap"], manifests["ScaledObject"]["spec"]
    assert pod["containers"][0]["envFrom"][0]["configMapRef"]["name"] == config["metadata"]["name"]
    settings = load_settings(settings_in(config["data"]))
    assert settings.kafka_bootstrap_servers, "pods have no disk for the embedded log"
    assert 2 <= scaling["minReplicaCount"] <= scaling["maxReplicaCount"] == settings.partitions
    trigger = scaling["triggers"][0]["metadata"]
    assert {trigger["bootstrapServersFromEnv"], trigger["consumerGroupFromEnv"]} <= {
        *config["data"]
    }


def test_pods_are_confined_and_get_no_service_links(pod):
    context = pod["securityContext"]
    assert f"{context['runAsUser']}:{context['runAsGroup']}" == dict(instructions())["USER"]
    assert pod["containers"][0]["securityContext"]["readOnlyRootFilesystem"]
    assert pod["enableServiceLinks"] is False


def test_the_scratch_files_have_a_writable_folder(pod):
    mounts = {each["mountPath"]: each["name"] for each in pod["containers"][0]["volumeMounts"]}
    assert {"name": mounts[dict(instructions())["WORKDIR"]], "emptyDir": {}} in pod["volumes"]


def test_the_grace_periods_fit_the_slowest_shutdown(pod):
    # aiohttp waits once for open calls, and once more after cancelling them. On Kafka, a writer,
    # the group's offsets, the group and the appender may each take a farewell.
    slowest = 2 * server._FINISH_WITHIN + ownership._FINISH_WITHIN + 4 * FAREWELL
    _, pause = pod["containers"][0]["lifecycle"]["preStop"]["exec"]["command"]
    assert pod["terminationGracePeriodSeconds"] > int(pause) + slowest
    in_compose = load("compose.yaml")["services"]["daemon-1"]["stop_grace_period"]
    assert int(re.fullmatch(r"(\d+)s", in_compose)[1]) > slowest
