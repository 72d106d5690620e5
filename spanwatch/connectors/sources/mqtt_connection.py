"""Connecting to an MQTT broker: login, TLS, and the choice between MQTT 5 and 3.1.1."""

import os
import select
import ssl
import threading
import time
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from spanwatch.connectors.sources.broker import PASSWORD_VARIABLE, Broker
from spanwatch.errors import SpanwatchError

IN_FLIGHT = 2000
"""The messages that an MQTT 5 broker may send ahead, which bounds the memory."""

_NEVER_EXPIRES = 0xFFFFFFFF
_KEEPALIVE_S, _ANSWER_S = 30, 10
_UNSUPPORTED_VERSION = 0x84
_STRICT_X509_CODES = range(78, 95)  # OpenSSL's verdicts on a certificate that breaks RFC 5280
_CA_WITHOUT_KEY_USAGE = 92


class NotConnectedError(Exception):
    """The broker cannot be reached, or does not let us in. The text says why."""


class _NoAnswerError(NotConnectedError):
    """The broker has taken the connection, and has given no answer that can be read."""


class _WrongVersionError(NotConnectedError):
    """The broker says that it does not speak this version."""


@dataclass(frozen=True)
class Connection:
    """A client that the broker has accepted. Nothing after that answer has been read yet."""

    client: paho.Client
    version: str
    has_session: bool
    """Whether the broker has kept a session from before."""
    session_s: int | None
    """How long the broker says that it keeps the session, if that is not for ever."""


class Connector:
    """Makes connections to one broker. Raises `SpanwatchError` for an unusable certificate file.

    A `lasting` session outlives its connection, and the broker keeps messages in it.
    """

    def __init__(self, broker: Broker, client_id: str, lasting: bool) -> None:
        self._client_id, self._lasting = client_id, lasting
        self._url = urlsplit(broker.url)
        self._tls = _tls_context(broker) if self._url.scheme == "mqtts" else None
        self._has_spoken_5 = False

    def connect(self, stop: threading.Event) -> Connection:
        """Connect by MQTT 5, or else by 3.1.1. Raises `NotConnectedError`."""
        try:
            connection = self._connect_by(paho.MQTTv5, stop)
        except _WrongVersionError:
            return self._connect_by(paho.MQTTv311, stop)
        except _NoAnswerError:  # some brokers hang up on a version that they do not know
            if self._has_spoken_5 or stop.is_set():
                raise
            return self._connect_by(paho.MQTTv311, stop)
        self._has_spoken_5 = True
        return connection

    def _connect_by(self, version: MQTTProtocolVersion, stop: threading.Event) -> Connection:
        client, answers = self._new_client(version), list[tuple[Any, Any, Any]]()
        client.on_connect = lambda client, data, *answer: answers.append(answer)
        try:
            self._send_connect(client, version)
        except ssl.SSLCertVerificationError as error:
            raise NotConnectedError(_certificate_fault(error)) from None
        except (OSError, UnicodeError) as error:
            raise NotConnectedError(f"cannot be reached ({error})") from None
        deadline = time.monotonic() + _ANSWER_S
        while not (answers or stop.is_set()) and time.monotonic() < deadline:
            if not _read_packet(client):
                break
        client.on_connect = None
        if answers and not answers[0][1].is_failure:
            flags, _, properties = answers[0]
            session_s = getattr(properties, "SessionExpiryInterval", _NEVER_EXPIRES)
            return Connection(
                client,
                "5" if version == paho.MQTTv5 else "3.1.1",
                flags.session_present,
                None if session_s == _NEVER_EXPIRES else session_s,
            )
        close_socket(client)
        if not answers:
            wanted = "a certificate of ours" if self._tls else "mqtts://"
            raise _NoAnswerError(
                f"gives no answer in MQTT. Check the port, or if it needs {wanted}"
            )
        reason = answers[0][1]
        refusal = f"refused the connection ({reason})"
        if reason.value == _UNSUPPORTED_VERSION:
            raise _WrongVersionError(f"{refusal}. It must speak MQTT 5 or 3.1.1")
        raise NotConnectedError(f"{refusal}. Check the user and {PASSWORD_VARIABLE}")

    def _new_client(self, version: MQTTProtocolVersion) -> paho.Client:
        client = paho.Client(
            CallbackAPIVersion.VERSION2,
            self._client_id,
            clean_session=None if version == paho.MQTTv5 else not self._lasting,
            protocol=version,
            manual_ack=True,
        )
        if (password := os.environ.get(PASSWORD_VARIABLE)) or self._url.username:
            client.username_pw_set(unquote(self._url.username or ""), password)
        if self._tls:
            client.tls_set_context(self._tls)
        return client

    def _send_connect(self, client: paho.Client, version: MQTTProtocolVersion) -> None:
        host, port = self._url.hostname or "", self._url.port or (8883 if self._tls else 1883)
        if version == paho.MQTTv5 and self._lasting:
            session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            session.SessionExpiryInterval, session.ReceiveMaximum = _NEVER_EXPIRES, IN_FLIGHT
            client.connect(host, port, _KEEPALIVE_S, clean_start=False, properties=session)
        else:
            client.connect(host, port, _KEEPALIVE_S)


def close_socket(client: paho.Client) -> None:
    """Close a client's connection, if it still has one."""
    if socket := client.socket():
        socket.close()


def _read_packet(client: paho.Client) -> bool:
    """Wait a moment for one packet, and return whether the connection is still good."""
    if not (socket := client.socket()):
        return False
    try:
        select.select([socket], [], [], 0.1)
        return client.loop_write() == client.loop_read() == paho.MQTT_ERR_SUCCESS
    except Exception:  # noqa: BLE001  (paho has no one error for a packet that it cannot parse)
        return False


def _tls_context(broker: Broker) -> ssl.SSLContext:
    path = broker.ca_file
    try:
        context = ssl.create_default_context(cafile=path)
        if path := broker.cert_file:
            context.load_cert_chain(path, password="")
    except OSError as error:
        raise SpanwatchError(f"{path}: is no usable PEM file: {error.strerror}") from None
    return context


def _certificate_fault(error: ssl.SSLCertVerificationError) -> str:
    """Say why the broker's certificate is not trusted, and what to do."""
    fault = f"its certificate is not trusted ({error.reason}: {error.verify_message})"
    strict = "Python 3.13 and later refuse certificates that lack what RFC 5280 demands"
    if error.verify_code == _CA_WITHOUT_KEY_USAGE:
        return (
            f"{fault}. {strict}. Issue the CA's certificate again with its own key and subject, "
            "and give that to --mqtt-ca-file: `openssl req -new -x509 -days 3650 -key ca.key "
            "-addext keyUsage=critical,keyCertSign,cRLSign -out ca.crt`"
        )
    if error.verify_code in _STRICT_X509_CODES:
        return (
            f"{fault}. {strict}. Issue them again: the CA's with critical basicConstraints, "
            "keyUsage and subjectKeyIdentifier, and the broker's with authorityKeyIdentifier "
            "and subjectAltName"
        )
    return f"{fault}. Check --mqtt-ca-file, the certificate's dates, and the host's name in it"
