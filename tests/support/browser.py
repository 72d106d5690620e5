"""Real Chromium: from PATH, or unpacked from Debian's packages into `.tools`.

It is the headless shell, as the full browser calls Google's services whatever its flags say.
"""

import os
import re
import shutil
import subprocess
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
    if _UNPACKED.is_dir() or not shutil.which("apt-get"):
        return []
    (servers.TOOLS / "lists" / "partial").mkdir(parents=True, exist_ok=True)
    apt = ["apt-get", "-o", f"Dir::State::Lists={servers.TOOLS / 'lists'}", "-o", "Dir::Cache="]
    options = {"capture_output": True, "text": True, "timeout": 300}
    subprocess.run([*apt, "-qq", "-o", "Acquire::Retries=3", "update"], **options)
    plan = subprocess.run([*apt, "-s", "--no-install-recommends", "install", _NAME], **options)
    return re.findall(r"^Inst (lib(?!c6)\S+)", plan.stdout, re.MULTILINE)


def _chromium():
    if found := shutil.which(_NAME):
        return found, dict(os.environ)
    # The shell reads its data files from its own folder, so an installed chromium-common is no use.
    if _UNPACKED.is_dir() and not (_UNPACKED / "usr/lib/chromium/icudtl.dat").exists():
        shutil.rmtree(_UNPACKED)
    packages = _NAME, "chromium-common", *_libraries_missing()
    path = servers.program(_NAME, *packages, place="lib/chromium")
    folders = sorted({str(library.parent) for library in _UNPACKED.rglob("lib*.so*")})
    return path, os.environ | {"LD_LIBRARY_PATH": ":".join(folders)}


def launched(browser_type, *flags):
    path, env = _chromium()
    return browser_type.launch(executable_path=path, args=[*_OFF_THE_NETWORK, *flags], env=env)


@contextmanager
def chromium():
    expect.set_options(timeout=60_000)
    with sync_playwright() as driver, launched(driver.chromium) as browser:
        yield browser


class Visit:
    """A page, with all that it complained of and all that it asked for."""

    def __init__(self, browser, **options):
        self.context = browser.new_context(**options)
        self.context.set_default_timeout(60_000)
        self.page, self.complaints, self.requests = self.context.new_page(), [], []
        self.page.on("console", lambda message: self.complaints.append(message.text))
        self.page.on("pageerror", lambda error: self.complaints.append(str(error)))
        self.page.on("dialog", lambda box: (self.complaints.append(box.message), box.dismiss()))
        self.context.on("request", lambda request: self.requests.append(request.url))

    def wait_for_charts(self):
        for plot in self.page.locator(".plot").all():
            expect(plot.locator(".main-svg").first).to_be_attached()

    def outside(self, url):
        return [each for each in self.requests if not each.removeprefix("blob:").startswith(url)]
