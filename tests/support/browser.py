"""Headless Chromium, through the WebDriver protocol of a chromedriver that the test starts."""

import json
import re
import shutil
import subprocess
import urllib.request
from contextlib import contextmanager

import pytest

needs_chromium = pytest.mark.skipif(
    not (shutil.which("chromium") and shutil.which("chromedriver")),
    reason="Chromium is not installed: apt-get install chromium chromium-driver",
)
# Without the sandbox it starts in a container too, and with no name resolved it can reach no host.
FLAGS = ["--headless", "--no-sandbox", "--disable-dev-shm-usage", "--disable-gpu", "--window-size=1200,900"]
OFFLINE = ["--disable-background-networking", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"]


class Browser:
    def __init__(self, address):
        self._address = address
        options = {"binary": shutil.which("chromium"), "args": FLAGS + OFFLINE}
        wanted = {"goog:chromeOptions": options, "goog:loggingPrefs": {"browser": "ALL", "performance": "ALL"}}
        self._address += "/" + self.send("", {"capabilities": {"alwaysMatch": wanted}})["sessionId"]

    def send(self, command, body=None, method=None):
        content = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self._address + command, content, method=method)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as reply:
            return json.load(reply)["value"]

    def open(self, path):
        self.requests()
        self.send("/url", {"url": path.as_uri()})

    def evaluate(self, script):
        return self.send("/execute/sync", {"script": script, "args": []})

    def console(self):
        return self.send("/se/log", {"type": "browser"})

    def requests(self):
        """The addresses asked for since the last call."""
        events = [json.loads(entry["message"])["message"] for entry in self.send("/se/log", {"type": "performance"})]
        return [event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"]


@contextmanager
def chromium():
    with subprocess.Popen(["chromedriver", "--port=0"], stdout=subprocess.PIPE, text=True) as driver:
        try:
            port = next(found[1] for line in driver.stdout if (found := re.search(r"successfully on port (\d+)", line)))
            browser = Browser(f"http://127.0.0.1:{port}/session")
            try:
                yield browser
            finally:
                browser.send("", method="DELETE")
        finally:
            driver.terminate()
