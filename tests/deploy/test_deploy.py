"""What can be checked of deploy/ without a container engine, a cluster or a running systemd."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import yaml

from ecgbridge.config import load_settings

DEPLOY = Path(__file__).parents[2] / "deploy"
COMPOSE_SECRETS = dict.fromkeys(("DATABASE_PASSWORD", "S3_SECRET", "ORTHANC_PASSWORD"), "test")


def run(*command, **environment):
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_each_alert_fires_when_it_should_and_only_then(tool):
    ended = run(tool("promtool"), "test", "rules", Path(__file__).with_name("alerts_test.yml"))
    assert ended.returncode == 0, ended.stdout + ended.stderr


def test_the_compose_file_is_valid_has_no_default_password_and_publishes_on_loopback_only(tool):
    command = (tool("docker-compose"), "--file", DEPLOY / "compose" / "compose.yaml", "config")
    assert "set it in .env" in run(*command, **dict.fromkeys(COMPOSE_SECRETS, "")).stderr
    ended = run(*command, **COMPOSE_SECRETS)
    assert ended.returncode == 0, ended.stderr
    services = yaml.safe_load(ended.stdout)["services"]
    assert all("127.0.0.1" in str(port) for service in services.values() for port in service.get("ports", ()))
    assert load_settings(DEPLOY / "compose" / "ecgbridge.toml").destinations[0].host in services


def test_systemd_accepts_the_unit_and_rates_it_as_hardened(tool, tmp_path):
    unit = tmp_path / "ecgbridge.service"
    unit.write_text((DEPLOY / "systemd" / unit.name).read_text().replace("/opt/ecgbridge", sys.prefix))
    verified = run(tool("systemd-analyze"), "verify", "--recursive-errors=no", unit)
    assert (verified.returncode, verified.stderr) == (0, "")
    rated = run(tool("systemd-analyze"), "security", "--offline=true", "--threshold=20", unit)  # 2.0 of 10
    assert rated.returncode == 0, rated.stdout


def test_the_kubernetes_manifest_holds_a_valid_configuration_for_the_ports_that_it_opens(tmp_path, monkeypatch):
    config, servers, _workers, service, _budget = yaml.safe_load_all((DEPLOY / "kubernetes/ecgbridge.yaml").read_text())
    (tmp_path / "ecgbridge.toml").write_text(config["data"]["ecgbridge.toml"])
    monkeypatch.setenv("ECG_DATABASE_URL", "postgresql://127.0.0.1/ecgbridge")
    settings = load_settings(tmp_path / "ecgbridge.toml")
    pod = servers["spec"]["template"]
    ports = {port["name"]: port["containerPort"] for port in pod["spec"]["containers"][0]["ports"]}
    assert ports == {door: getattr(settings, door).port for door in ("dicom", "hl7", "web")}
    assert service["spec"]["selector"] == pod["metadata"]["labels"]


def test_the_container_is_built_from_every_file_that_the_wheel_must_hold():
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["project"]
    lines = (DEPLOY / "Containerfile").read_text().splitlines()
    copied = {name for line in lines if line.startswith("COPY") for name in line.split()[1:-1]}
    allowed = set((DEPLOY / "Containerfile.dockerignore").read_text().replace("!", "").split())
    assert {project["readme"], *project["license-files"]} <= copied & allowed
