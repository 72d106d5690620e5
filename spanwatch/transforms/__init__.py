"""Spanwatch's Beam transforms, of which `run` and `watch` are built, for pipelines of your own.

    pipeline | ReadFiles("bridge.toml", "logger/") | CountCycles() | WriteToLedger("store")

`docs/beam.md` describes them. Importing this package imports Beam, which takes a second.
"""

from spanwatch.assessment.commit import Commit
from spanwatch.ingest.batches import CycleCounts, InputBatch
from spanwatch.transforms import _quiet_import  # noqa: F401  (before any module that uses Beam)
from spanwatch.transforms.files import ReadFiles
from spanwatch.transforms.ledger import WriteToLedger
from spanwatch.transforms.live import ReadFromFolders, ReadFromMqtt
from spanwatch.transforms.rainflow import CountCycles

__all__ = [
    "Commit",
    "CountCycles",
    "CycleCounts",
    "InputBatch",
    "ReadFiles",
    "ReadFromFolders",
    "ReadFromMqtt",
    "WriteToLedger",
]
