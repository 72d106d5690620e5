"""Mocks, on loopback, of services that cannot be run here. They keep the stated limits."""

import gzip
import html
import json
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import requests
from apprise.plugins.discord import NotifyDiscord
from apprise.plugins.pushover import NotifyPushover
from apprise.plugins.telegram import NotifyTelegram

DISCORD = "discord://1234/secret"
TELEGRAM = "tgram://1234:secret/100"
PUSHOVER = "pover://user@secret"
UNKNOWN_CHAT = 404


@contextmanager
def serving(answer):
    """Run a server, and give its URL. `answer(path, query, headers, body)` gives its reply."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            url, body = urlsplit(self.path), self.rfile.read(int(self.headers["Content-Length"]))
            status, reply = answer(url.path, dict(parse_qsl(url.query)), self.headers, body)
            reply = (reply if isinstance(reply, str) else json.dumps(reply)).encode()
            self.send_response(status)
            self.send_header("Content-Length", str(len(reply)))
            self.end_headers()
            self.wfile.write(reply)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


class Chats:
    """Discord, Telegram and Pushover. `refuses(text)` may give a status for any message."""

    def __init__(self):
        self.taken, self.refused, self.refuses = [], [], lambda text: None

    @property
    def texts(self):
        return [text for _, text in self.taken]

    def __call__(self, path, query, headers, body):
        if path.startswith("/discord"):
            chat, text = None, json.loads(body)["content"]
            is_valid = len(text) <= 2000
        elif path.startswith("/telegram"):
            request = json.loads(body)
            chat, text = request["chat_id"], html.unescape(re.sub("<.*?>", "", request["text"]))
            is_valid = len(text.encode("utf-16-le")) <= 2 * 4096 and chat != UNKNOWN_CHAT
        else:
            form = dict(parse_qsl(body.decode()))
            chat, text = None, f"{form['title']}\n{form['message']}"
            is_valid = len(form["title"]) <= 250 and len(form["message"]) <= 1024
        if status := self.refuses(text) or (None if is_valid else 400):
            self.refused.append(text)
            return status, {"ok": False, "description": "Bad Request"}
        self.taken.append((chat, text))
        return 200, {"ok": True}


@contextmanager
def chats(monkeypatch):
    """Point Apprise's three plug-ins at a mock. A request to any other host fails the test."""
    mock, strays, send = Chats(), [], requests.Session.send

    def send_on_loopback(session, request, **options):
        if urlsplit(request.url).hostname != "127.0.0.1":
            strays.append(request.url)
            raise requests.ConnectionError
        return send(session, request, **options | {"proxies": {}})

    monkeypatch.setattr(requests.Session, "send", send_on_loopback)
    with serving(mock) as url:
        plugins = {NotifyDiscord: "discord", NotifyTelegram: "telegram", NotifyPushover: "pushover"}
        for plugin, name in plugins.items():
            monkeypatch.setattr(plugin, "notify_url", f"{url}/{name}")
            monkeypatch.setattr(plugin, "request_rate_per_sec", 0)
        yield mock
    assert not strays


class Influx2:
    """InfluxDB 2's write route behind a proxy. One bad line makes it reject the whole request."""

    def __init__(self, max_bytes=1 << 20, is_bad=lambda line: False, reads_gzip=True):
        self.max_bytes, self.is_bad, self.reads_gzip = max_bytes, is_bad, reads_gzip
        self.complaint = "unable to parse '{}': invalid field format"
        self.lines, self.statuses, self.sizes = [], [], []

    def __call__(self, path, query, headers, body):
        status, reply = self._answer(query, headers, body)
        self.statuses.append(status)
        self.sizes.append(len(body))
        return status, reply

    def _answer(self, query, headers, body):
        if len(body) > self.max_bytes:
            return 413, "<html><h1>413 Request Entity Too Large</h1></html>"
        if query["org"] != "roads":
            message = f'organization name "{query["org"]}" not found'
            return 404, {"code": "not found", "message": message}
        if query["bucket"] != "spanwatch":
            return 404, {"code": "not found", "message": f'bucket "{query["bucket"]}" not found'}
        if headers["Content-Encoding"] == "gzip":
            if not self.reads_gzip:
                return 400, {"code": "invalid", "message": "unable to parse: missing fields"}
            body = gzip.decompress(body)
        lines = body.decode().split("\n")
        if bad := next(filter(self.is_bad, lines), None):
            return 400, {"code": "invalid", "message": self.complaint.format(bad)}
        self.lines += lines
        return 204, ""
