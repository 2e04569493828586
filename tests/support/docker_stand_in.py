"""A program `docker` that carries out the few commands of deploy/upgrade on a Stack."""

import json
import os
import socketserver
import subprocess
import sys
import threading

PROGRAM = """#!{python}
import json, socket, sys
with socket.socket(socket.AF_UNIX) as link:
    link.connect({socket!r})
    link.sendall(json.dumps(sys.argv[1:]).encode() + b"\\n")
    print(json.load(link.makefile()), end="")
"""


class DockerStandIn(socketserver.UnixStreamServer):
    """A container's id is its address. An unknown command fails."""

    def __init__(self, stack, folder):
        super().__init__(str(folder / "engine"), None)
        (folder / "docker").write_text(
            PROGRAM.format(python=sys.executable, socket=self.server_address))
        (folder / "docker").chmod(0o755)
        self.environment = {"PATH": f"{folder}:{os.environ['PATH']}"}
        self.replaced = []
        self._stack = stack
        threading.Thread(target=self.serve_forever).start()

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def finish_request(self, request, client_address):
        with request.makefile() as lines:
            request.sendall(json.dumps(self._run(json.loads(lines.readline())) or "").encode())

    def _run(self, words):
        stack = self._stack
        match words:
            case ["compose", "version"]:
                pass
            case ["compose", "ps", "-q", name]:
                return "".join(f"{host}\n" for host in stack.hosts(name))
            case ["compose", "exec", "-T", name, *command]:
                return subprocess.check_output(
                    [word.replace("127.0.0.1", stack.hosts(name)[0]) for word in command],
                    text=True)
            case ["compose", "up", "-d", "--no-deps", "--no-recreate", "--scale", scale, name]:
                while len(stack.hosts(name)) < int(scale.removeprefix(f"{name}=")):
                    stack.start(name)
            case ["compose", "up", "-d", "--no-deps", name]:
                for host in stack.hosts(name):
                    stack.containers[name][host].stop()
                    stack.start(name, host=host)
                self.replaced.append(name)
            case ["stop", "-t", _, host]:
                stack.containers["worker"][host].stop()
            case ["rm", host]:
                del stack.containers["worker"][host]
            case _:
                raise ValueError(words)
