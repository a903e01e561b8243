"""A live page on loopback, and a headless Chromium that uses it as a person would."""

import http.client
import json
import os
import shutil
import threading
from contextlib import contextmanager

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

from weberpcm.web._live import Live
from weberpcm.web._page import Page
from weberpcm.web._server import Server

#: Seconds to wait for the page before a test fails.
PATIENCE = 60
_SEEN = ("version", "drawing")
_FLAGS = (
    *("--headless=new", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage"),
    *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)
_PIXEL_OF = """
const [x, y, scale] = map.view(), box = map.box.getBoundingClientRect()
return [box.left + box.width / 2 + (arguments[0] - x) / scale,
        box.top + box.height / 2 - (arguments[1] - y) / scale]
"""


@contextmanager
def running(server):
    """Run a server in a thread."""
    thread = threading.Thread(target=server.serve_forever, args=[0.01])
    thread.start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()
        thread.join()


@contextmanager
def served(result, editor=None, **options):
    """Yield a client of a result's live page."""
    with running(Server(0)) as server:
        server.live = Live(result, Page(), {"n_threads": 1} | options, editor=editor)
        yield Client(server)
        server.live.session.close()


class Client:
    """Talks to a server as the page's script does."""

    def __init__(self, server):
        self.server, self.session, self.reply = (
            server,
            server.live.session,
            {"version": 0, "drawing": 0},
        )

    @property
    def result(self):
        return self.session.state.result

    def ask(self, name, body=None, *, token=None, **headers):
        connection = http.client.HTTPConnection(*self.server.server_address, timeout=120)
        path = f"/{name}?token={self.server.token if token is None else token}"
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        content = response.read()
        connection.close()
        return response.status, content

    def do(self, action, **values):
        """Send a command, and return what the page then says."""
        command = {"do": action, "reach": 0} | {key: self.reply[key] for key in _SEEN}
        self.reply = json.loads(self.ask("command", json.dumps(command | values))[1])
        return self.reply["message"]

    def solve(self, count):
        said = self.do("solve", count=count)
        if (search := self.session.search) is None:
            return said
        search.thread.join()
        return self.do("poll")


@contextmanager
def chromium():
    """Yield a `Browser`. Without Chromium the test is skipped, unless a browser is required."""
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        stop = pytest.fail if os.environ.get("WEBERPCM_BROWSER") == "required" else pytest.skip
        stop("the page is not tried in a browser; install chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in _FLAGS:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield Browser(opened)


class Browser:
    """Places on the map are in the page's coordinates, in which y is up."""

    def __init__(self, driver):
        self.driver, self.run = driver, driver.execute_script

    def open(self, address, size=(1200, 760)):
        self.resize(*size)
        self.driver.get(address)
        self.settle()

    def resize(self, width, height):
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)

    def until(self, test):
        return WebDriverWait(self.driver, PATIENCE, 0.02).until(lambda _: test())

    def settle(self):
        """Wait until every answer is shown."""
        self.until(lambda: self.run("return 'ready' in document.body.dataset"))

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.run(script, selector)

    def press(self, selector):
        self.find(selector).click()
        self.settle()

    def choose(self, value):
        """Choose a tool or a view."""
        self.press(f"label:has([value={value}])")

    def select(self, selector, value):
        Select(self.find(selector)).select_by_value(value)

    def fill(self, selector, text):
        """Type into a field, and press Enter."""
        field = self.find(selector)
        self.run("arguments[0].select()", field)
        field.send_keys(text + "\n")
        self.settle()

    def pixel_of(self, place):
        return self.run(_PIXEL_OF, *map(float, place))

    def point_at(self, place):
        self._mouse("Moved", self.pixel_of(place))

    def _mouse(self, kind, pixel, held=False):
        x, y = self._pointer = pixel
        button = "left" if held or kind != "Moved" else "none"
        event = {"type": f"mouse{kind}", "x": x, "y": y, "button": button, "clickCount": 1}
        event["buttons"] = int(held or kind == "Pressed")
        self.driver.execute_cdp_cmd("Input.dispatchMouseEvent", event)

    def click(self, place):
        self._mouse("Pressed", self.pixel_of(place))
        self.release()

    def hold(self, start, end):
        """Drag without letting go."""
        start, end = self.pixel_of(start), self.pixel_of(end)
        self._mouse("Pressed", start)
        self._mouse("Moved", [(a + b) / 2 for a, b in zip(start, end, strict=True)], held=True)
        self._mouse("Moved", end, held=True)

    def release(self, settle=True):
        self._mouse("Released", self._pointer)
        if settle:
            self.settle()

    def drag(self, start, end):
        self.hold(start, end)
        self.release()

    def sites(self):
        return self.run("const {x, y} = map.model('sites').data; return x.map((v, k) => [v, y[k]])")

    def complaints(self):
        """Return the errors and warnings since the last call, refusals by the policy included."""
        return [entry["message"] for entry in self.driver.get_log("browser")]
