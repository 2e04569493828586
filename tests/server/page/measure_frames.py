"""The browser's CPU time for one frame of a large fleet. Not part of the test run:

    python3 -m pytest -s tests/server/page/measure_frames.py
"""

from test_fleet_page import UTM, Page, Worker, robot, server, store  # noqa: F401

FRAMES = 60

# Full trails, as after 20 s of driving. Reading a pixel makes the canvas finish its drawing.
DRAW = """
    for (const marker of view.markers.values()) {
      marker.trail = Array.from({length: 45}, (_, i) => (
          {x: marker.to.x - 0.7 * (45 - i), y: marker.to.y, time: performance.now()}));
    }
    for (let i = 0; i < %d; ++i) {
      %s;
      view.draw(performance.now());
      document.getElementById('fleet').getContext('2d').getImageData(0, 0, 1, 1);
    }"""


def test_frame_cost(server):  # noqa: F811
    with Page() as page, Worker(server.address) as worker:
        worker.robots = [robot(i, ("plant", 1), UTM + (10 + i * 37 % 230, i % 40 * 6, 0),
                               sigmas=(1, 0.6, 1)) for i in range(200)]
        page.show(server.url)
        page.wait_for("view.markers.size == 200")
        page.call("Performance.enable", timeDomain="threadTicks")

        def cpu_s():
            metrics = page.call("Performance.getMetrics")["metrics"]
            return next(metric["value"] for metric in metrics if metric["name"] == "ThreadTime")

        for name, change in [("robots moving", ""), ("panning", "view.pan(i % 2 ? 1 : -1, 0)")]:
            before = cpu_s()
            page.evaluate(DRAW % (FRAMES, change))
            print(f"\n{name}: {(cpu_s() - before) / FRAMES * 1e3:.1f} ms a frame")
        assert page.errors == []
