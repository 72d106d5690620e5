"""A small MQTT broker on loopback, with the limits of services that cannot be run here.

It has one lasting session, and knows only QoS 1 and filters that end in `#`.
"""

import socketserver
import threading
from contextlib import contextmanager, suppress
from itertools import count

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE, SUBACK, UNSUBSCRIBE = 1, 2, 3, 4, 8, 9, 10
PINGREQ, PINGRESP, DISCONNECT = 12, 13, 14
NOT_AUTHORIZED = 0x87


class LimitedBroker(socketserver.ThreadingTCPServer):
    """`on_mqtt_5` is `"accept"`, `"refuse"` as MQTT 3.1.1 prescribes, or `"hang up"`.

    `filters` gives for some of them a reason code, `"hang up"` or `"ignore"` in place of a grant.
    As on AWS IoT Core, a request may hold eight filters, and `session_s` caps the session.
    """

    daemon_threads = True

    def __init__(self, on_mqtt_5="accept", filters=None, session_s=None):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.url = f"mqtt://127.0.0.1:{self.server_address[1]}"
        self.on_mqtt_5, self.filters, self.session_s = on_mqtt_5, filters or {}, session_s
        self.has_session, self.granted, self.unacknowledged = False, set(), {}
        self.subscriber, self.lock, self._numbers = None, threading.RLock(), count(1)

    def publish(self, topic, payload):
        """Put a message into the session, if it has subscribed to that."""
        with self.lock:
            if any(topic.startswith(text.removesuffix("#")) for text in self.granted):
                self.unacknowledged[number := next(self._numbers)] = topic, payload
                if self.subscriber:
                    with suppress(OSError):
                        self.subscriber.deliver(number)


class _Connection(socketserver.StreamRequestHandler):
    def handle(self):
        with suppress(OSError, IndexError):
            while self._answer(*self._read()):
                pass
        with self.server.lock:
            if self.server.subscriber is self:
                self.server.subscriber = None

    def deliver(self, number):
        topic, payload = self.server.unacknowledged[number]
        name = len(topic.encode()).to_bytes(2) + topic.encode()
        self._send(PUBLISH, name + number.to_bytes(2) + self.no_properties + payload, flags=2)

    def _answer(self, kind, body):
        """Act on a packet, and return whether the connection stays open."""
        with self.server.lock:
            if kind == CONNECT:
                return self._connect(level=body[6], is_clean=body[7] & 2)
            if kind == SUBSCRIBE:
                return self._subscribe(body[:2], body[2 + len(self.no_properties) :])
            if kind == UNSUBSCRIBE:
                self.server.granted.discard(_text(body[2 + len(self.no_properties) :])[0])
            elif kind == PUBLISH:
                topic, rest = _text(body)
                self.server.publish(topic, rest[2 + len(self.no_properties) :])
                self._send(PUBACK, rest[:2])
            elif kind == PUBACK:
                del self.server.unacknowledged[int.from_bytes(body[:2])]
            elif kind == PINGREQ:
                self._send(PINGRESP, b"")
        return kind != DISCONNECT

    def _connect(self, level, is_clean):
        broker = self.server
        self.no_properties = properties = b"\0" if level == 5 else b""
        if level == 5 and broker.on_mqtt_5 != "accept":
            if broker.on_mqtt_5 == "refuse":
                self._send(CONNACK, b"\0\1")
            return False
        if level == 5 and broker.session_s:
            properties = b"\x05\x11" + broker.session_s.to_bytes(4)
        self._send(CONNACK, bytes([broker.has_session and not is_clean, 0]) + properties)
        if not is_clean:
            broker.has_session, broker.subscriber = True, self
            for number in broker.unacknowledged:
                self.deliver(number)
        return True

    def _subscribe(self, number, rest):
        answers = {}
        while rest:
            text, rest = _text(rest)
            answers[text], rest = self.server.filters.get(text, 1), rest[1:]
        if len(answers) > 8 or "hang up" in answers.values():
            return False
        if "ignore" not in answers.values():
            self.server.granted |= {text for text, code in answers.items() if code == 1}
            self._send(SUBACK, number + self.no_properties + bytes(answers.values()))
        return True

    def _read(self):
        kind, size = self.rfile.read(1)[0] >> 4, 0
        for shift in count(0, 7):
            size += ((byte := self.rfile.read(1)[0]) & 127) << shift
            if byte < 128:
                break
        return kind, self.rfile.read(size)

    def _send(self, kind, body, flags=0):
        head, size = [kind << 4 | flags], len(body)
        while size > 127:
            head.append(size & 127 | 128)
            size >>= 7
        self.wfile.write(bytes([*head, size]) + body)


def _text(data):
    end = 2 + int.from_bytes(data[:2])
    return data[2:end].decode(), data[end:]


@contextmanager
def limited_broker(**limits):
    """Run a `LimitedBroker`, and give it."""
    with LimitedBroker(**limits) as broker:
        threading.Thread(target=broker.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield broker
        finally:
            broker.shutdown()
