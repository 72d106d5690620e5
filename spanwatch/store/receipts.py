"""What became of each bridge's last live batch.

The sink writes a receipt in the batch's own transaction, and the source acknowledges its inputs
only once it has read that. So the two ends of the pipeline share nothing but the ledger.
"""

import json
from dataclasses import asdict, dataclass, field

from spanwatch.models.rainflow.cycle_count import Segment
from spanwatch.store.file_offsets import FileOffset
from spanwatch.store.ledger import Database


@dataclass
class Receipt:
    """The sink's answer to one batch."""

    is_stored: bool = True
    """Whether each message is counted or kept as a dead letter. If not, all must be sent again."""
    offsets: dict[str, FileOffset] = field(default_factory=dict)
    """By path, how far the files that were counted have been read."""
    retry_files: list[str] = field(default_factory=list)
    """The files that cannot be read, but may still be on their way up."""
    newest: dict[str, list[Segment]] = field(default_factory=dict)
    """By gauge, the newest stored time, which the next batch need not count again."""
    wake_in_s: float | None = None
    """When the clock alone may change an alert."""
    has_pending_alerts: bool = False
    """Whether an alert waits for the data that follows."""
    is_revised: bool = False
    """Whether the bridge file has just been put in force, which may reset the file offsets."""
    refusal: str | None = None
    """Why the bridge file cannot be put in force."""
    has_failed: bool = False
    """Whether the bridge cannot be assessed at all. Its messages are kept, and its files wait."""


def put(db: Database, bridge: str, batch: str, receipt: Receipt) -> None:
    """Store the receipt of a batch, in the place of the bridge's last one."""
    newest = {
        gauge: [(part.first_ns, part.last_ns, part.interval_ns, *part.ends) for part in segments]
        for gauge, segments in receipt.newest.items()
    }
    offsets = {path: asdict(offset) for path, offset in receipt.offsets.items()}
    text = json.dumps(vars(receipt) | {"newest": newest, "offsets": offsets})
    db.execute("INSERT OR REPLACE INTO receipts VALUES (?, ?, ?)", [bridge, batch, text])


def load(db: Database, bridge: str, batch: str) -> Receipt | None:
    """Return the receipt of a batch, or `None` while it has none."""
    query = "SELECT receipt FROM receipts WHERE bridge = ? AND batch = ?"
    if not (row := db.execute(query, [bridge, batch]).fetchone()):
        return None
    fields = json.loads(row[0])
    fields["offsets"] = {path: FileOffset(**offset) for path, offset in fields["offsets"].items()}
    fields["newest"] = {
        gauge: [
            Segment(first_ns, last_ns, interval_ns, (first_reading, last_reading))
            for first_ns, last_ns, interval_ns, first_reading, last_reading in segments
        ]
        for gauge, segments in fields["newest"].items()
    }
    return Receipt(**fields)
