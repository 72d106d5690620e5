"""Real Chromium: from PATH, or unpacked from Debian's packages into `.tools`.

It is the headless shell, as the full browser calls Google's services whatever its flags say.
"""

import os
import re
import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support import servers

_OFF_THE_NETWORK = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]
_NAME = "chromium-headless-shell"
_UNPACKED = servers.TOOLS / _NAME


def _libraries_missing():
    """List the libraries that apt would install with Chromium on this machine."""
    plan = servers.says(*servers.apt_get(), "-s", "--no-install-recommends", "install", _NAME)
    return re.findall(r"^Inst (lib(?!c6)\S+)", plan, re.MULTILINE)


def _chromium():
    """Return the path of the headless shell, and the environment that it runs in."""
    if found := shutil.which(_NAME):
        return found, dict(os.environ)
    folder = _UNPACKED / "usr/lib/chromium"
    # The shell reads its data files from its own folder, so an installed chromium-common is no use.
    if _UNPACKED.is_dir() and not (folder / "icudtl.dat").exists():
        shutil.rmtree(_UNPACKED)
    if not _UNPACKED.is_dir():
        servers.unpacked(_NAME, "chromium-common", *_libraries_missing())
    folders = sorted({str(library.parent) for library in _UNPACKED.rglob("lib*.so*")})
    return str(folder / _NAME), os.environ | {"LD_LIBRARY_PATH": ":".join(folders)}


def launched(browser_type, *flags):
    """Start Chromium with these further flags, and with no way to the network."""
    path, env = _chromium()
    return browser_type.launch(executable_path=path, args=[*_OFF_THE_NETWORK, *flags], env=env)


@contextmanager
def chromium():
    """Give a running Playwright browser."""
    expect.set_options(timeout=60_000)
    with sync_playwright() as driver, launched(driver.chromium) as browser:
        yield browser


class Visit:
    """An open page, which records its errors, its dialogs and its requests."""

    def __init__(self, browser, **options):
        self.context = browser.new_context(**options)
        self.context.set_default_timeout(60_000)
        self.page, self.complaints, self.requests = self.context.new_page(), [], []
        self.page.on("console", lambda message: self.complaints.append(message.text))
        self.page.on("pageerror", lambda error: self.complaints.append(str(error)))
        self.page.on("dialog", lambda box: (self.complaints.append(box.message), box.dismiss()))
        self.context.on("request", lambda request: self.requests.append(request.url))

    def wait_for_charts(self):
        """Wait until each chart on the page is drawn."""
        for plot in self.page.locator(".plot").all():
            expect(plot.locator(".main-svg").first).to_be_attached()

    def outside(self, url):
        """List the requests that went anywhere but to `url`."""
        return [asked for asked in self.requests if not asked.removeprefix("blob:").startswith(url)]
