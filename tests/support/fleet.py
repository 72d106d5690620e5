"""A small fleet for the dashboard and the report, with figures known in closed form."""

import http.client
import json
from urllib.parse import urlencode, urlsplit

import numpy as np

import spanwatch
from tests.support.reference import sia_life
from tests.support.site import CASES, STRAIN_BRIDGE, WIM_BRIDGE, edited, strain_text

ODD_ID = """../A1 <b>"Süd"</b> & 'co'?#%41"""
ODD_NAME = """=1+1 <script>alert(1)</script> Brücke "Zürich" #panic() $x$ *{{7*7}}* \\n"""
ODD_SECTION, ODD_LAYER = "<r><i>Feld</i></r>", '=unten"<'
ODD_BAR = f"{ODD_LAYER}-1"

CYCLE = 1 / sia_life(164)
"""The damage of one cycle of 800 µε."""

ONE_HZ = "[verdicts]\nleast_rate_hz = 0.5\n"
"""The signals here have a sample a second, which by default is too slow to be believed."""

ODD_BRIDGE = (
    edited(
        STRAIN_BRIDGE,
        'id = "strip"',
        f"id = {json.dumps(ODD_ID)}\nname = {json.dumps(ODD_NAME)}",
        '"lower"',
        json.dumps(ODD_LAYER),
        '"lower-1"',
        json.dumps(ODD_BAR),
    ).replace('"midspan"', json.dumps(ODD_SECTION))
    + ONE_HZ
    + "[alerts]\ndamage_warning = 1e-5\ndamage_limit = 0.5\n"
)

TWO_SECTIONS = (
    STRAIN_BRIDGE
    + STRAIN_BRIDGE[STRAIN_BRIDGE.index("[[sections]]") :]
    .replace('"midspan"', '"support"')
    .replace('"S1"', '"S2"')
    + ONE_HZ
)
"""Gauge S1 is in the section `midspan`, and S2 in `support`."""


def named(bridge, name, *more):
    """Return the bridge file with another id, and with more top-level keys."""
    return edited(bridge, 'id = "strip"', "\n".join([f'id = "{name}"', *more]))


def cycles_in(hour, count, microstrain=800):
    """Return a file that fills one hour, counted from the start, and holds `count` cycles."""
    signal = np.zeros(3600)
    signal[1 : 2 * count : 2] = microstrain
    return strain_text(3600 * hour + np.arange(3600), S1=signal)


def build(site):
    """Fill the site's store with four bridges.

    By urgency: the odd one has a warning, `weighed` a notice, `new` no data, `calm` no alert.
    """
    site.run(ODD_BRIDGE, cycles_in(0, 100), cycles_in(24, 50), cycles_in(30 * 24, 10))
    weighed = named(WIM_BRIDGE, "weighed", "opened = 1970-01-01")
    weighed += "[alerts]\noverweight_axle_kn = 400\nfatigue_limit_mpa = 20\n"
    site.run(weighed, CASES / "vehicles.csv")
    site.run(named(STRAIN_BRIDGE, "new"))
    site.run(named(STRAIN_BRIDGE, "calm") + ONE_HZ, cycles_in(0, 10, 200))
    spanwatch.forecast(bridge="calm", store=site.store)


def ask(url, path, body=None, headers=None, **query):
    """Send a request to the dashboard, and return the status and the answer, parsed if JSON."""
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
    if body is not None:
        headers = {"Content-Type": "application/json"} | (headers or {})
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
    try:
        target = f"/{path}?{urlencode(query)}" if query else f"/{path}"
        connection.request("GET" if body is None else "POST", target, body, headers or {})
        answer = connection.getresponse()
        content = answer.read()
    finally:
        connection.close()
    is_json = answer.getheader("Content-Type") == "application/json"
    return answer.status, json.loads(content) if is_json else content
