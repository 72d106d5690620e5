"""The log of a long-running command, on standard error."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Literal

from rich.text import Text

from spanwatch.cli.terminal import err, plain

Format = Literal["auto", "json", "text"]
_STYLES = {"WARNING": "yellow", "ERROR": "bold red"}


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        entry = {"time": time, "level": record.levelname.lower()}
        entry |= {"event": getattr(record, "event", "note"), "message": record.getMessage()}
        return json.dumps(entry | getattr(record, "fields", {}), default=str)


class _TextHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        fields = dict(getattr(record, "fields", {}))
        trace, _ = fields.pop("traceback", ""), fields.pop("file", None)
        head = f"{datetime.fromtimestamp(record.created):%H:%M:%S} ", "dim"
        event = f"{getattr(record, 'event', 'note'):<10}", _STYLES.get(record.levelname, "green")
        message = Text("\n").join(map(plain, f"{record.getMessage()}\n{trace}".strip().split("\n")))
        facts = plain("".join(f"  {key}={value}" for key, value in fields.items()), "dim")
        try:
            err.print(Text.assemble(head, event, message, facts), soft_wrap=True)
        except OSError:  # a full disk must not end the stream
            self.handleError(record)


def start_log(form: Format) -> None:
    """Send the logger `spanwatch` to standard error. `auto` is text on a terminal, else JSON."""
    handler: logging.Handler = _TextHandler()
    if form == "json" or (form == "auto" and not sys.stderr.isatty()):
        handler = logging.StreamHandler()
        handler.setFormatter(_JsonFormatter())
    logging.raiseExceptions = False
    logging.root.addHandler(logging.NullHandler())  # Beam's own notes would not be in this form
    log = logging.getLogger("spanwatch")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
