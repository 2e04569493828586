"""What lies between robots and workers, on loopback: HAProxy, and a link that can be cut."""

import select
import socket
import threading

from servers import Process, free_port, wait_for

HAPROXY = """
global
    nbthread 1
    tune.h2.initial-window-size 1048576
defaults
    mode http
    timeout connect 1s
    timeout client 60s
    timeout server 60s
    retries 3
    option redispatch 1
frontend robots
    bind {address} proto h2
    use_backend workers if {{ path_beg /pilotage.v1.SessionService/ }}
    default_backend maps
backend maps
    server map {map_server} proto h2
backend workers
    balance leastconn
    option httpchk GET /readyz
"""


def split(address):
    host, _, port = address.rpartition(":")
    return host, int(port)


def accepts(address):
    with socket.socket() as probe:
        return probe.connect_ex(split(address)) == 0


class HaProxy(Process):
    """Spreads sessions over `workers`, and sends all other calls to `map_server`."""

    def __init__(self, folder, map_server, workers):
        self.address = f"127.0.0.1:{free_port()}"
        config = HAPROXY.format(address=self.address, map_server=map_server.address)
        for number, worker in enumerate(workers):
            config += (f"    server w{number} {worker.address} proto h2 check check-proto h1"
                       f" port {split(worker.url)[1]} inter 500 fall 2 rise 1\n")
        (folder / "haproxy.cfg").write_text(config)
        super().__init__("/usr/sbin/haproxy", "-db", "-f", folder / "haproxy.cfg")
        wait_for(lambda: self.process.poll() is not None or accepts(self.address), "HAProxy")
        assert self.process.poll() is None, self.stderr


class Relay:
    """Passes TCP on to `target`. A cut is silent, and no connection that sees it survives."""

    def __init__(self, target):
        self._target = split(target)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._up = threading.Event()
        self._up.set()
        self._closing = False
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._closing = True
        self._thread.join()

    def cut(self):
        self._up.clear()

    def mend(self):
        self._up.set()

    def _run(self):
        peers, dead = {}, []
        while not self._closing:
            if not self._up.is_set():
                dead += peers
                peers.clear()
                self._up.wait(0.05)
                continue
            for source in select.select([self._listener, *peers], [], [], 0.05)[0]:
                if source is self._listener:
                    self._accept(peers)
                elif source in peers and not self._pass_on(source, peers[source]):
                    other = peers.pop(source)
                    del peers[other]
                    source.close()
                    other.close()
        for end in [self._listener, *peers, *dead]:
            end.close()

    def _accept(self, peers):
        near, far = self._listener.accept()[0], socket.create_connection(self._target)
        for end in (near, far):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        peers.update({near: far, far: near})

    @staticmethod
    def _pass_on(source, sink):
        try:
            data = source.recv(1 << 16)
            sink.sendall(data)
        except OSError:
            return False
        return bool(data)
