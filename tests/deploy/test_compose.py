"""The compose file's own commands, health checks and configurations, run as processes."""

import json
import re
import subprocess
import urllib.error
import urllib.request

import pytest

from compose import DEPLOY, Stack, compose_services, need
from docker_stand_in import DockerStandIn
from servers import Process, fleet, wait_for
from sites import summary
from stores import PACK


@pytest.fixture(scope="module")
def stack(pilotage, tmp_path_factory):
    need("haproxy", "curl", "wget")
    with Stack(pilotage, tmp_path_factory.mktemp("compose"), DEMO_ROBOTS="2",
               DEMO_SIMULATE="--size 376x240 --loop 30") as stack:
        stack.up("haproxy")
        yield stack


def through_proxy(stack, port, token=None):
    secrets = stack.volume("secrets")
    return [f"{stack.hosts('haproxy')[0]}:{port}", "--server-name", "pilotage",
            "--ca", secrets / "ca.pem", *(["--token-file", secrets / token] if token else [])]


def read(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=30) as got:
        return got.read().decode()


def fetch(stack, host, path, token):
    """The headers and the body of a page on a server's HTTPS port."""
    return subprocess.run(
        ["curl", "-si", "--noproxy", "*", "--cacert", stack.volume("secrets") / "ca.pem",
         "--user", f":{token}", "--resolve", f"pilotage:7480:{host}",
         f"https://pilotage:7480{path}"], capture_output=True, text=True).stdout


def workers_in_use(stack):
    rows = read(f"http://{stack.hosts('haproxy')[0]}:8404/metrics").splitlines()
    return next(int(row.split()[1]) for row in rows
                if row.startswith('haproxy_backend_active_servers{proxy="robots"}'))


def test_only_guarded_ports_leave_the_machine():
    services = compose_services()
    published = {port for service in services.values() for port in service.get("ports", [])}
    assert published == {"0.0.0.0:7450:7450/tcp", "0.0.0.0:7451:7451/tcp",
                         "0.0.0.0:7480:7480/tcp", "127.0.0.1:9090:9090/tcp"}
    assert "--insecure" not in json.dumps(services)


def test_every_log_has_a_size_limit():
    assert all(service["logging"]["options"]["max-size"] for service in compose_services().values())


def test_the_image_needs_no_buildkit_and_no_stage_to_be_skipped():
    recipe = (DEPLOY / "Dockerfile").read_text()
    assert not re.search(r"^# *syntax|^RUN +--|^COPY +--(link|chmod)|<<", recipe, re.M)
    stages = re.findall(r"^FROM .* AS (\w+)", recipe, re.M)
    assert stages and all(f"COPY --from={stage} " in recipe for stage in stages)


def test_servers_cannot_read_the_authoritys_key_or_the_admin_token(stack):
    readable = {file.name for file in stack.volume("secrets").iterdir() if not file.is_symlink()}
    assert {name for name in readable if name.endswith((".key", ".token"))} == {
        "server.key", "worker.token"}
    for name in ("map", "worker", "haproxy", "prometheus"):
        assert not any(mount.startswith("private:") for mount in stack.services[name]["volumes"])


def test_a_second_start_keeps_the_credentials(stack):
    def contents():
        return {file.name: file.read_bytes() for file in stack.volume("secrets").iterdir()}

    before = contents()
    stack.start("credentials").wait()
    assert contents() == before


@pytest.mark.parametrize("port", [7450, 7451])
def test_calls_need_a_token_from_the_first_start(pilotage, stack, port):
    refused = pilotage("map", "list", "--server", *through_proxy(stack, port), expect=1)
    assert "token" in refused.stderr
    pilotage("map", "list", "--server", *through_proxy(stack, port, "robot.token"))


def test_the_fleet_page_takes_a_token_until_it_is_revoked(stack):
    def page():
        return fetch(stack, stack.hosts("haproxy")[0], "/", token)

    token = stack.start("cli", "token", "create", "visitor", "--role", "admin",
                        "--tokens", "tokens.json").wait().stdout.strip()
    wait_for(lambda: "Pilotage fleet" in page(), "the new token", interval=0.3)
    stack.start("cli", "token", "revoke", "visitor", "--tokens", "tokens.json").wait()
    wait_for(lambda: " 401 " in page(), "the revocation", interval=0.3)


def test_the_cli_service_needs_no_flags(stack, site):
    assert "Workers: " in stack.start("cli", "fleet", "list").wait().stdout
    stack.start("cli", "map", "build", "hall", str(site.survey), "--poses",
                str(site.survey / "poses.tum"), "--pose-sigma", "0.01,0.2").wait()
    assert "hall" in stack.start("cli", "map", "list").wait().stdout


def test_a_restored_deployment_admits_the_same_robots(pilotage, stack, tmp_path):
    stack.start("cli", "map", "import", "yard", "--pack", str(PACK)).wait()
    made = stack.start("cli", "token", "create", "tug", "--tokens", "tokens.json").wait()
    (tmp_path / "tug.token").write_text(made.stdout)
    saved = stack.start("cli", "backup", "-", "--credentials", ".").wait()
    (tmp_path / "site.backup").write_bytes(saved.stdout_bytes)
    with Stack(pilotage, tmp_path) as new, open(tmp_path / "site.backup", "rb") as backup:
        new.start("restore", stdin=backup).wait()
        new.up("map")
        assert "yard" in pilotage(
            "map", "list", "--server", f"{new.hosts('map')[0]}:7450", "--server-name", "pilotage",
            "--ca", stack.volume("secrets") / "ca.pem",
            "--token-file", tmp_path / "tug.token").stdout
        assert (new.volume("secrets") / "ca.key").is_symlink()
        new.start("credentials", "--renew").wait()


def test_an_upgrade_loses_no_frame_and_keeps_the_number_of_workers(pilotage, stack, site, tmp_path):
    wait_for(lambda: workers_in_use(stack) == 2, "HAProxy to find both workers")
    old = set(stack.hosts("worker"))
    with DockerStandIn(stack, tmp_path) as docker, Process(
            pilotage.path, "localize", site.drive, "--realtime", "--uplink", "features", "--out",
            tmp_path / "out", "--server", *through_proxy(stack, 7450, "robot.token")) as robot:
        with Process(DEPLOY / "upgrade", env=docker.environment) as upgrade:
            in_use = set()
            wait_for(lambda: in_use.add(workers_in_use(stack))
                     or upgrade.process.poll() is not None, "the upgrade", 120, interval=0.2)
            upgrade.wait()
        robot.wait()
    assert in_use == {2, 3} and len(stack.hosts("worker")) == 2
    assert old.isdisjoint(stack.hosts("worker")) and docker.replaced == ["map"]
    result = summary(tmp_path / "out")
    assert result["reconnects"] >= 1 and result["dropped_frames"] == 0


def test_prometheus_scrapes_every_server(stack):
    need("prometheus", "promtool")
    subprocess.run(["promtool", "check", "config", "--syntax-only", DEPLOY / "prometheus.yml"],
                   check=True)
    stack.up("prometheus")
    url = f"http://{stack.hosts('prometheus')[0]}:9090/api/v1/query?query=up==1"

    def scraped():
        return sorted(series["metric"].get("role", "haproxy")
                      for series in json.loads(read(url))["data"]["result"])

    wait_for(lambda: scraped() == ["haproxy", "map", "worker", "worker"], "all", interval=0.5)


def test_demo_robots_are_spread_and_outlive_their_workers(pilotage, stack):
    wait_for(lambda: workers_in_use(stack) == 2, "HAProxy to find both workers")
    first, second = (stack.containers["worker"][host] for host in stack.hosts("worker"))
    demo = stack.start("demo")

    def localized():
        assert demo.process.poll() is None, demo.stderr
        robots = fleet(pilotage, *through_proxy(stack, 7451, "admin.token")).values()
        return {robot["session"] for robot in robots if robot["status"] == "LOCALIZED"}

    sessions = wait_for(lambda: len(found := localized()) == 2 and found, "two localized robots",
                        timeout=300, interval=1)
    assert all('"session_started"' in worker.stderr for worker in (first, second))

    third = stack.start("worker")
    wait_for(lambda: workers_in_use(stack) == 3, "HAProxy to find the new worker")
    first.stop()
    second.kill()
    host, = stack.hosts("worker")
    token = (stack.volume("secrets") / "worker.token").read_text().strip()
    both = 'pilotage_robots{status="LOCALIZED"} 2'
    wait_for(lambda: both in fetch(stack, host, "/metrics", token),
             "both robots to be localized on the new worker", interval=0.5)
    assert all(session in third.stderr for session in sessions)
    demo.kill()


def test_administration_outlasts_the_last_worker(pilotage, stack):
    for host in stack.hosts("worker"):
        stack.containers["worker"][host].kill()
    wait_for(lambda: workers_in_use(stack) == 0, "HAProxy to miss the workers")
    status = f"http://{stack.hosts('haproxy')[0]}:8404"
    with pytest.raises(urllib.error.HTTPError, match="503"):
        read(f"{status}/readyz")
    manifest = (DEPLOY / "kubernetes/haproxy.yaml").read_text()
    read(status + re.search(r"readinessProbe:\s+httpGet: {path: (/\w+)", manifest)[1])
    pilotage("map", "list", "--server", *through_proxy(stack, 7451, "admin.token"))
