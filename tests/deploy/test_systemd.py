"""The unit, checked by systemd's own parser, and its commands run as processes."""

import re
import shlex
import subprocess

from compose import DEPLOY, need
from servers import Process, free_port, wait_for


def local_unit(pilotage, state):
    unit = (DEPLOY / "systemd" / "pilotage.service").read_text()
    return (unit.replace("/usr/bin/pilotage", str(pilotage.path))
            .replace("/var/lib/pilotage", str(state)))


def test_systemd_accepts_the_unit(pilotage, tmp_path):
    need("systemd-analyze")
    (tmp_path / "pilotage.service").write_text(local_unit(pilotage, tmp_path))
    done = subprocess.run(["systemd-analyze", "verify", tmp_path / "pilotage.service"],
                          capture_output=True, text=True)
    assert done.returncode == 0 and "pilotage" not in done.stderr, done.stderr


def test_the_units_commands_serve_securely_from_an_empty_folder(pilotage, tmp_path):
    settings = re.findall(r"^(\w+)=(.*)$", local_unit(pilotage, tmp_path).replace("\\\n", ""), re.M)
    variables = dict(value.split("=", 1) for key, value in settings if key == "Environment")
    address = f"127.0.0.1:{free_port()}"
    variables.update(PILOTAGE_HOST="site.example", PILOTAGE_LISTEN=address,
                     PILOTAGE_HTTP="127.0.0.1:0")

    def command(key):
        return shlex.split(re.sub(r"\$\{?(\w+)\}?", lambda found: variables[found[1]],
                                  dict(settings)[key]))

    subprocess.run(command("ExecStartPre"), check=True)
    with Process(*command("ExecStart")) as server:
        wait_for(lambda: "Listening" in server.stdout, "the server")
        ask = ["map", "list", "--server", address, "--server-name", "site.example",
               "--ca", tmp_path / "secrets" / "ca.pem"]
        assert "token" in pilotage(*ask, expect=1).stderr
        pilotage(*ask, "--token-file", tmp_path / "secrets" / "robot.token")
        server.stop()
