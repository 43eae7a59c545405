"""A browser, and a plain client, for the pages."""

import http.client
import json
import os
import shutil
import time
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import pytest

HOSTILE = "<img src=x onerror=\"document.title='broken'\"><b>bold</b>"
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
