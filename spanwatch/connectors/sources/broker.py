"""Where an MQTT broker is, and how its topics are named."""

import re
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from spanwatch.errors import SpanwatchError

PASSWORD_VARIABLE = "SPANWATCH_MQTT_PASSWORD"


@dataclass(frozen=True)
class Broker:
    """An MQTT broker, like `mqtts://user@host`. The password is in `SPANWATCH_MQTT_PASSWORD`."""

    url: str
    prefix: str = "spanwatch"
    """The topics are `<prefix>/<bridge>/strain` and `<prefix>/<bridge>/vehicles`."""
    client_id: str | None = None
    """Names the session in which messages wait. By default it follows from host and store."""
    ca_file: str | None = None
    """Certificates to trust in place of the system's."""
    cert_file: str | None = None
    """The client's own certificate with its key, for a broker that asks for one."""

    def __post_init__(self) -> None:
        if re.search(r"://[^/]*:.*@|\?", self.url):
            raise SpanwatchError(f"the MQTT URL holds a secret; put it in {PASSWORD_VARIABLE}")
        try:
            parts = urlsplit(self.url)
            is_valid = parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.port != 0
        except ValueError:
            is_valid = False
        if not is_valid or parts.path.strip("/"):
            raise SpanwatchError(f"{self.url!r} is no MQTT URL like mqtts://user@host:8883")
        if not self.prefix.isprintable() or not re.fullmatch(r"[^+#]*[^+#/]", self.prefix):
            raise SpanwatchError(f"{self.prefix!r} cannot begin a topic; write one like spanwatch")
        if (self.ca_file or self.cert_file) and parts.scheme != "mqtts":
            raise SpanwatchError("a certificate needs a URL that begins with mqtts://")

    def topic(self, bridge: str, kind: str) -> str:
        """Return a bridge's topic, with the characters escaped that MQTT reserves."""
        level = re.sub("[%/+#]", lambda mark: f"%{ord(mark[0]):02X}", bridge)
        return f"{self.prefix}/{level}/{kind}"

    def bridge_of(self, topic: str) -> str:
        """Return the id of the bridge that a topic belongs to."""
        return unquote(topic.removeprefix(f"{self.prefix}/").partition("/")[0])
