"""A browser, and a plain client, for the pages."""

import http.client
import json
import os
import shutil
import subprocess
import time
from contextlib import closing, contextmanager
from urllib.parse import urljoin, urlsplit

import pytest

from tests.runs import COMMAND

HOSTILE = "<img src=x onerror=\"document.title='broken'\"><b>bold</b>"
PHONE, DESK = {"width": 360, "height": 740}, {"width": 1280, "height": 800}
COUNT_TONES = "window.tones = 0; const start = OscillatorNode.prototype.start; " + (
    "OscillatorNode.prototype.start = function (at) { window.tones += 1; start.call(this, at); };"
)
UNNAMED = """[...document.querySelectorAll('input:not([type=hidden]), select, textarea, button, a, img')]
  .filter((e) => e.offsetParent && !(e.labels?.length || e.ariaLabel || e.alt || e.textContent.trim()))
  .map((e) => e.outerHTML)"""
ON_TOP = """(e) => { const box = e.getBoundingClientRect();
  const hit = (at) => document.elementFromPoint(box.x + at * box.width, box.y + box.height / 2);
  return [0.05, 0.5, 0.95].every((at) => e.contains(hit(at))); }"""
needs_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")


def ask(url, path, body=None, **headers):
    address = urlsplit(url)
    if address.fragment:
        headers.setdefault("Authorization", f"Bearer {address.fragment.removeprefix('token=')}")
    with closing(http.client.HTTPConnection(address.netloc, timeout=300)) as connection:
        sent = body if body is None or isinstance(body, bytes) else json.dumps(body)
        connection.request("GET" if body is None else "POST", path, sent, headers)
        response = connection.getresponse()
        text = response.read().decode(errors="replace")
    return response.status, json.loads(text) if text.startswith("{") else text


def until(holds):
    """For what another process does. The limit is only there to end a test that has failed."""
    deadline_s = time.monotonic() + 300
    while not (found := holds()):
        assert time.monotonic() < deadline_s
        time.sleep(0.1)
    return found


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=180_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            chromium_sandbox=not (hasattr(os, "geteuid") and os.geteuid() == 0),
            args=["--disable-background-networking"],
        )


class Desk:
    def __init__(self, folder, stack, control_url=None):
        """Its browser is in a zone that no laboratory of the tests has."""
        self.folder, self._stack, self.errors, self.asked = folder, stack, [], []
        self.page = stack.enter_context(chromium()).new_page(viewport=DESK, timezone_id="America/St_Johns")
        self.page.set_default_timeout(180_000)
        self.page.add_init_script(COUNT_TONES)
        self.page.on("pageerror", lambda error: self.errors.append(error))
        self.page.on("request", lambda request: self.asked.append(request.url))
        self.page.goto(control_url) if control_url else self.serve()

    def begin(self, *words):
        process = self._stack.enter_context(
            subprocess.Popen([*COMMAND, *words], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
        )
        self._stack.callback(process.kill)
        return process

    def serve(self):
        self.server = self.begin("serve", "--lab", self.folder, "--json")
        self.page.goto(json.loads(self.server.stdout.readline())["control_url"])

    def press(self, name):
        """By the keyboard alone."""
        page = self.page
        target = page.get_by_role("button", name=name).or_(page.get_by_role("link", name=name)).first
        target.wait_for()
        page.wait_for_load_state()  # a button shows before the script that serves it has come
        for _ in range(300):
            if target.evaluate("(element) => element === document.activeElement"):
                return page.keyboard.press("Enter")
            page.keyboard.press("Tab")
        raise AssertionError(f"Tab never reaches {name}")

    def open(self, path):
        self.page.goto(urljoin(self.page.url, path))

    def fill(self, **values):
        """By the fields' names, in which two underscores stand for a dot."""
        self.page.wait_for_load_state()
        for name, value in values.items():
            field = self.page.locator(f"[name='{name.replace('__', '.')}']").locator("visible=true").first
            field.select_option(value) if field.evaluate("(e) => e.tagName == 'SELECT'") else field.fill(
                value
            )

    def faults(self):
        """The names of the fields that are marked, once some are."""
        (marked := self.page.locator(".fault:not(:empty)").locator("visible=true")).first.wait_for()
        return sorted(each.get_attribute("data-fault") for each in marked.all())

    def is_in_view(self, target):
        """And on top, so that a finger would hit it."""
        return target.evaluate(ON_TOP)

    def see(self, text):
        self.page.get_by_text(text).locator("visible=true").first.wait_for()

    def look(self, name):
        """Every control has a name, and a phone need not scroll sideways."""
        page, was = self.page, self.page.viewport_size
        assert page.evaluate(UNNAMED) == []
        for size, kind in ((PHONE, "phone"), (DESK, "desk")):
            page.set_viewport_size(size)
            until(lambda: page.evaluate("document.documentElement.scrollWidth <= innerWidth"))
            self.snap(f"{name}-{kind}", whole=True)
        page.set_viewport_size(was)

    def snap(self, name, whole=False):
        """For a person to look at, if a folder is named for that."""
        if pictures := os.environ.get("FREEZEPOINT_PICTURES"):
            self.page.wait_for_timeout(1200)
            whole = whole and not self.page.get_by_role("dialog").count()
            self.page.screenshot(path=f"{pictures}/{name}.png", full_page=whole)
