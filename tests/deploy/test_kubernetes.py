"""The manifests, against the Kubernetes schema and against the compose file."""

import pathlib

import pytest
import yaml

from compose import DEPLOY, compose_services
from node import run_node

HERE = pathlib.Path(__file__).parent


@pytest.fixture
def objects():
    files = yaml.safe_load((DEPLOY / "kustomization.yaml").read_text())["resources"]
    assert sorted(DEPLOY / file for file in files) == sorted(DEPLOY.glob("kubernetes/*"))
    return [item for file in files for item in yaml.safe_load_all((DEPLOY / file).read_text())]


def faults(objects):
    return run_node(HERE / "validate.js", job=objects).splitlines()


def pods(objects):
    return {item["metadata"]["name"]: item["spec"]["template"] for item in objects
            if "template" in item["spec"]}


def test_the_manifests_fit_the_schema(objects):
    assert faults(objects) == []


def test_the_check_finds_a_wrong_type_and_a_misspelt_field(objects):
    pods(objects)["map"]["spec"]["containers"][0]["readynessProbe"] = "x"
    pods(objects)["worker"]["spec"]["terminationGracePeriodSeconds"] = "soon"
    misspelt, mistyped = faults(objects)
    assert "readynessProbe" in misspelt and "terminationGracePeriodSeconds" in mistyped


def test_pods_run_the_commands_that_are_tested_through_compose(objects):
    services = compose_services()
    assert set(pods(objects)) == {"map", "worker", "haproxy", "prometheus"}
    for name, pod in pods(objects).items():
        container, = pod["spec"]["containers"]
        assert container["image"] == services[name]["image"]
        assert [word for word in container["args"]
                if not word.startswith("--threads")] == services[name]["command"]
        assert ({variable["name"] for variable in container.get("env", [])}
                >= set(services[name].get("environment", {})))


def test_services_and_probes_lead_to_pods_and_ports(objects):
    labels = [pod["metadata"]["labels"] for pod in pods(objects).values()]
    assert all(item["spec"]["selector"] in labels for item in objects if item["kind"] == "Service")
    for pod in pods(objects).values():
        container, = pod["spec"]["containers"]
        ports = {port["name"] for port in container["ports"]}
        assert container["readinessProbe"]["httpGet"]["port"] in ports
