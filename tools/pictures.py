"""Takes the manual's pictures from the application. It needs Chromium. Usage: python -m tools.pictures"""

import io
import tempfile
from contextlib import ExitStack
from pathlib import Path

from PIL import Image

from daq.laboratory.week import simulated_in
from daq.running.simulated.on_ports import serving
from simulators.bench import Bench
from simulators.benches import BENCHES
from tests.daq.web.clients import Desk

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"
RENAME = """(folder) => {
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) texts.currentNode.data = texts.currentNode.data.replaceAll(folder, "");
}"""


def take(desk, name, height=760, width=1180):
    page = desk.page
    page.set_viewport_size({"width": width, "height": height})
    page.wait_for_timeout(1500)
    page.evaluate("document.activeElement.blur(); scrollTo(0, 0)")
    page.evaluate(RENAME, f"{desk.folder.parent}/")
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(PICTURES / f"{name}.png", optimize=True)
    page.set_viewport_size({"width": 1180, "height": 760})


def freeze(desk):
    page = desk.page
    take(desk, "home", 400)
    desk.press("New run")
    desk.see("Start the simulated run")
    take(desk, "plan", 1000)
    desk.press("Home")
    desk.press("Run a simulated freeze")
    page.wait_for_selector("#done")
    take(desk, "prompt", 640, 360)
    page.click("#done")
    page.wait_for_timeout(45_000)  # about half of the plateau
    take(desk, "plateau", 1000)
    desk.see("run complete")
    desk.press("Results and report")
    desk.see("Plateau maximum")
    take(desk, "results", 860)
    with page.expect_download() as download:
        desk.press("Readings as CSV")
    desk.press("Logs")
    log = {"name": "freeze.csv", "mimeType": "text/csv", "buffer": download.value.path().read_bytes()}
    page.set_input_files("[type=file]", log)
    desk.see("Its plateaus")
    take(desk, "log", 1100)


def bench(desk):
    desk.press("Benches")
    desk.press("Set up my bench")
    desk.see("Ports on this computer")
    take(desk, "bench")
    with serving(Bench(BENCHES["zinc"], 0), desk.folder / "stations" / "zinc.toml", 50, tcp_only=True):
        desk.press("Benches")
        desk.press("Check this bench")
        desk.see("as checked on")
        take(desk, "check", 860)


def calibration(desk):
    desk.press("Calibrations")
    desk.press("Practise a calibration")
    desk.press("Start the job")
    desk.see("Read the certificate of SPRT-A")
    take(desk, "job", 1000)
    desk.press("Read the certificate of SPRT-A")
    desk.see("Approved by")
    take(desk, "certificate", 1000)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        desk = Desk(Path(scratch) / "my-lab", stack)
        for pages in (freeze, bench, calibration):
            pages(desk)
        simulated_in(folder := Path(scratch) / "week", True, 1, ())
        desk.folder = folder
        desk.serve()
        desk.press("Plan")
        desk.see("Will be ready")
        take(desk, "week", 1130)
