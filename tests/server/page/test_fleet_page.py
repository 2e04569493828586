"""The fleet page in headless Chromium, from a real server. The test itself plays a worker.

Set PILOTAGE_SCREENSHOTS to a folder to keep the pictures.
"""

import json
import os
import pathlib
import threading

import numpy as np
import pytest

from browser import MARKUP, Browser
from python_client import installed_client
from servers import Server, fleet

LOCALIZED, COASTING, LOST = 2, 3, 4
GREEN, AMBER, KEYFRAME = [10, 148, 104], [230, 159, 0], [143, 180, 212]
UTM = np.array([500_000.0, 4_000_000.0, 100.0])

CAMERA = """cam0:
  camera_model: pinhole
  intrinsics: [400, 400, 320, 240]
  distortion_model: radtan
  distortion_coeffs: [0, 0, 0, 0]
  resolution: [640, 480]
  T_cam_imu: [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
imu0:
  gyroscope_noise_density: 0.0002
  gyroscope_random_walk: 0.00002
  accelerometer_noise_density: 0.002
  accelerometer_random_walk: 0.003
"""


def import_map(pilotage, folder, name, positions, map_from_cam="-0.5 0.5 -0.5 0.5"):
    """By default the cameras are upright in a frame whose z points up."""
    (folder / "camera.yaml").write_text(CAMERA)
    (folder / "matches.txt").write_text("1 1 1\n320 240 320 240 0 0 5\n")
    (folder / "keyframes.tum").write_text("".join(
        f"{i + 1} {x:.3f} {y:.3f} {z:.3f} {map_from_cam}\n"
        for i, (x, y, z) in enumerate(positions)))
    pilotage("map", "import", name, "--store", folder / "store", "--pose-sigma", "0.01,1",
             "--matches", folder / "matches.txt", "--keyframes", folder / "keyframes.tum",
             "--calib", folder / "camera.yaml")


@pytest.fixture(scope="module")
def store(pilotage, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    import_map(pilotage, folder, "plant",
               [UTM + (0.2 * step, 6 * aisle, 0) for aisle in range(40) for step in range(1250)])
    # A loop of 30 m by 20 m, in a camera's frame: y points down.
    turns = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    for _ in range(2):
        import_map(pilotage, folder, MARKUP,
                   np.c_[15 * np.cos(turns), 0 * turns, 10 * np.sin(turns)], "0 0 0 1")
    return folder / "store"


@pytest.fixture
def server(pilotage, store):
    with Server(pilotage, "--store", store, "--role", "map") as server:
        yield server


class Worker:
    """Reports `robots` to a server until it is closed."""

    def __init__(self, address, token=""):
        self.robots = []
        self._client = installed_client()
        self._connection = self._client.Connection(address, token=token)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._report)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._closed.set()
        self._thread.join()
        self._connection.close()

    def _report(self):
        from pilotage.v1 import fleet_pb2
        while not self._closed.wait(0.2):
            request = fleet_pb2.ReportRobotsRequest(worker=MARKUP, worker_id=1, robots=self.robots)
            try:
                self._connection.call("FleetService/ReportRobots", request,
                                      fleet_pb2.ReportRobotsResponse)
            except self._client.PilotageError as error:
                assert error.code in ("UNAVAILABLE", "CANCELLED")


def robot(number, map_ref, at=None, facing=(1, 0, 0), sigmas=(0.02,) * 3, **fields):
    state = {"session_id": 2**63 + number, "robot": f"forklift-{number}", "worker": MARKUP,
             "status": LOCALIZED, "lag_s": 0.012, "map": dict(zip(("name", "version"), map_ref)),
             **fields}
    if at is not None:
        state["map_from_imu"] = {
            "pose": {"rotation": {"w": 1}, "translation": dict(zip("xyz", at))},
            "covariance": np.diag(np.square([*sigmas, 0.01, 0.01, 0.01])).ravel().tolist()}
        state["facing_in_map"] = dict(zip("xyz", facing))
    return state


class Page(Browser):
    def show(self, url):
        self.resize(1400, 800)
        self.open(url)
        self.evaluate("import('./main.js').then((main) => { window.view = main.view; })")

    def text(self, selector):
        return self.evaluate(f"document.querySelector('{selector}').innerText")

    def rows(self, table):
        return self.evaluate(f"[...document.getElementById('{table}').rows].map("
                             "(row) => [...row.cells].map((cell) => cell.textContent))")

    def until_text(self, selector, text):
        self.wait_for(f"document.querySelector('{selector}').innerText"
                      f".includes({json.dumps(text)})")

    def on_screen(self, point):
        """The canvas pixel of a point of the map."""
        return self.evaluate(f"""(() => {{
            const [x, y] = view.plan.plan_from_map.map((row) => row.reduce(
                (sum, value, i) => sum + value * ({list(point)}[i] - view.plan.origin[i]), 0));
            return view.toScreen({{x, y}}); }})()""")

    def pixel(self, canvas, point):
        x, y = self.on_screen(point)
        return self.evaluate(f"""view.draw(performance.now()); [...document.getElementById(
            '{canvas}').getContext('2d').getImageData({x}, {y}, 1, 1).data]""")

    def mouse(self, kind, at, **more):
        box = self.evaluate("document.getElementById('fleet').getBoundingClientRect().toJSON()")
        self.call("Input.dispatchMouseEvent", type=kind, x=box["x"] + at[0], y=box["y"] + at[1],
                  **more)

    def drag(self, start, end):
        self.mouse("mousePressed", start, button="left", clickCount=1)
        self.mouse("mouseMoved", end, button="left")
        self.mouse("mouseReleased", end, button="left", clickCount=1)

    def keep(self, name):
        if folder := os.environ.get("PILOTAGE_SCREENSHOTS"):
            self.screenshot(pathlib.Path(folder) / f"{name}.png")


@pytest.fixture(scope="module")
def tab():
    with Page() as page:
        yield page


@pytest.fixture
def page(tab):
    yield tab
    tab.open("about:blank")


def test_an_empty_server_says_what_to_do(pilotage, page, tmp_path):
    with Server(pilotage, "--store", tmp_path) as server:
        page.show(server.url)
        page.until_text("#notice", "pilotage map build")
        page.until_text("#no-robots", "No robots are connected")
        page.until_text("#link", "Live")
        page.keep("empty")
        assert page.errors == []
        assert all(url.startswith((server.url, "data:")) for url in page.requests)


def test_robots_on_a_map_that_is_not_gravity_aligned(pilotage, server, page):
    tilted = (MARKUP, 2)
    with Worker(server.address) as worker:
        others = [robot(2, tilted, (0, 0, -5), (0, 0, 1), (1, 5, 0.2), status=COASTING, lag_s=0.4,
                        protection={"horizontal_m": 4.2, "vertical_m": 0.5}),
                  robot(3, tilted, status=LOST, reason=MARKUP, silent_s=4),
                  robot(4, ("plant", 1), UTM)]
        worker.robots = [robot(1, tilted, (-6, 0, 4), robot=MARKUP), *others]
        page.show(server.url)
        page.wait_for("view.markers.size == 2")
        page.until_text("#counts", "4 robots")

        assert "Not gravity-aligned" in page.text("#caption") and MARKUP in page.text("#caption")
        left, right, near, far = (page.on_screen(point) for point in
                                  [(-15, 0, 0), (15, 0, 0), (0, 0, -10), (0, 0, 10)])
        assert (right[0] - left[0]) / (near[1] - far[1]) == pytest.approx(1.5, rel=0.01)
        assert page.pixel("plan", (15, 0, 0))[:3] == KEYFRAME
        assert page.pixel("fleet", (-6, 0, 4))[:3] == GREEN
        assert page.pixel("fleet", (0, 0, -5))[:3] == AMBER
        # The 3-sigma ellipse is 3 m by 0.6 m: the vertical sigma plays no part.
        assert [page.pixel("fleet", point)[3] > 0 for point in
                [(-2.8, 0, -5), (-3.2, 0, -5), (-1, 0, -5.45), (-1, 0, -5.8)]] == [
                    True, False, True, False]
        assert page.evaluate("[...view.markers.values()].map((marker) => marker.to.heading)"
                             ) == pytest.approx([0, np.pi / 2], abs=0.01)

        worker.robots = [robot(1, tilted, (-1, 0, 4), robot=MARKUP), *others]
        page.wait_for("[...view.markers.values()].some((marker) => marker.robot.position[0] == -1"
                      " && marker.from.x - marker.trail[0].x > 4.9)")
        assert page.pixel("fleet", (-1, 0, 4))[:3] == GREEN
        assert page.pixel("fleet", (-4, 0, 4))[3] > 0, "no trail"

        page.drag(*[page.on_screen((-1, 0, 4))] * 2)
        page.until_text("#detail", f"{MARKUP} on {MARKUP}, session 8000000000000001")
        assert page.rows("robots") == [
            ["forklift-3", "lost", f"{MARKUP}@2", "–", "silent 4 s", "–"],
            ["forklift-2", "coasting", f"{MARKUP}@2", "2.9 m", "400 ms", "4.2 m"],
            [MARKUP, "localized", f"{MARKUP}@2", "2.0 cm", "12 ms", "–"],
            ["forklift-4", "localized", "plant@1", "2.0 cm", "12 ms", "–"]]
        page.evaluate("document.getElementById('robots').rows[1].click()")
        page.until_text("#detail", "Protection level: 4.2 m horizontal, 50.0 cm vertical")
        assert "4.20/0.50 m" in pilotage("fleet", "list", "--server", server.address).stdout
        assert fleet(pilotage, server.address)["forklift-2"]["protection_vertical_m"] == 0.5
        assert [(row[0], row[1], row[4]) for row in page.rows("versions")] == [
            (MARKUP, "1", "0"), (MARKUP, "2 active", "3"), ("plant", "1 active", "1")]
        page.keep("tilted")
        page.resize(390, 800)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.keep("phone")
        assert page.evaluate("[window.injected ?? 0, document.images.length]") == [0, 0]
        assert page.errors == []

        page.evaluate("document.getElementById('robots').rows[3].click()")
        page.wait_for("view.plan?.map == 'plant@1' && view.markers.size == 1")


def test_200_robots_on_50000_keyframes(server, page):
    def fleet_after(metres):
        return [robot(i, ("plant", 1), UTM + (10 + i * 37 % 230 + (-1)**i * metres, i % 40 * 6, 0),
                      ((-1)**i, 0, 0), (0.02 if i % 25 else 1.5, 0.02 if i % 25 else 1, 0.02),
                      status=LOCALIZED if i % 25 else COASTING) for i in range(200)]

    with Worker(server.address) as worker:
        worker.robots = fleet_after(0)
        page.show(server.url)
        page.wait_for("view.markers.size == 200")
        worker.robots = fleet_after(6)
        page.wait_for("Math.abs(view.markers.get('8000000000000000').from.x - 16) < 0.1")
        assert page.evaluate("view.plan.keyframes_mm.length") == 2 * 50_000
        assert page.text("#caption") == "plant@1"
        page.until_text("#counts", "200 robots")
        assert len(page.rows("robots")) == 200
        page.keep("large")

        point = UTM + (100, 60, 0)
        before, scale = np.round(page.on_screen(point)), page.evaluate("view.scale")
        page.mouse("mouseWheel", before, deltaX=0, deltaY=-700)
        page.wait_for(f"view.scale > {4 * scale}")
        assert page.on_screen(point) == pytest.approx(before, abs=6)
        before = np.array(page.on_screen(point))
        page.drag((300, 300), (380, 250))
        assert page.on_screen(point) == pytest.approx(before + (80, -50))
        assert page.pixel("plan", point)[:3] == KEYFRAME
        page.keep("zoomed")
        page.evaluate("document.getElementById('fit').click()")
        assert page.evaluate("view.scale") == scale

        # What keeps it smooth: the map is fetched once, and not drawn again while robots move.
        page.evaluate("""view.draw(0); window.redrawn = false;
            document.getElementById('plan').getContext('2d').putImageData = () => redrawn = true""")
        worker.robots = fleet_after(7)
        page.wait_for("Math.abs(view.markers.get('8000000000000000').from.x - 17) < 0.1")
        assert not page.evaluate("redrawn")
        assert sum("api/plan?map=plant" in url for url in page.requests) == 1

        page.evaluate("const box = document.getElementById('filter'); box.value = 'COAST'; "
                      "box.oninput()")
        assert len(page.rows("robots")) == 8
        assert page.errors == []


def test_a_lost_connection_is_shown_and_mended(server, page):
    with Worker(server.address) as worker:
        worker.robots = [robot(1, (MARKUP, 1), (15, 0, 0), (0, 0, 1))]
        page.show(server.url)
        page.wait_for("view.markers.size == 1")
        page.until_text("#robots", "forklift-1")
        server.kill()
        page.until_text("#trouble", "connection to the server is lost")
        assert len(page.rows("robots")) == 1
        page.keep("offline")
        server.restart()
        page.wait_for("document.getElementById('trouble').hidden && view.markers.size == 1")


def test_the_page_keeps_to_the_tokens_role_and_maps(pilotage, store, page, tmp_path):
    file = tmp_path / "tokens.json"
    token = {role: pilotage("token", "create", role, "--role", role, "--tokens", file,
                            *(["--map", MARKUP] if role == "admin" else [])).stdout.strip()
             for role in ("robot", "worker", "admin")}
    with Server(pilotage, "--store", store, "--tokens", file) as server, Worker(
            server.address, token["worker"]) as worker:
        for path in ("/", "/main.js", "/api/robots", "/api/versions", "/api/plan?map=plant"):
            assert [server.get(path, given)[0] for given in (None, token["robot"])] == [401, 403]
        assert server.get("/api/plan?map=plant", token["admin"])[0] == 403
        assert server.get("/api/plan", token["admin"])[0] == 400

        worker.robots = [robot(1, (MARKUP, 1), (0, 0, 0)), robot(2, ("plant", 1), UTM)]
        page.show(server.url.replace("://", f"://operator:{token['admin']}@"))
        page.until_text("#robots", "forklift-1")
        page.until_text("#versions", MARKUP)
        assert "plant" not in page.text("body") and "forklift-2" not in page.text("body")
        pilotage("token", "revoke", "admin", "--tokens", file)
        page.wait_for("!document.getElementById('trouble').hidden")
