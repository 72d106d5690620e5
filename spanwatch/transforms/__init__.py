"""Spanwatch's Beam transforms, of which `run` and `watch` are built, for pipelines of your own.

    pipeline | ReadFiles("bridge.toml", "logger/") | CountCycles() | WriteToLedger("store")
    pipeline | beam.Create(segments) | CountCycles("bridge.toml") | ComputeDamage("bridge.toml")

`docs/beam.md` describes them. Importing this package imports Beam, which takes a second.
"""

from spanwatch.assessment.commit import Commit
from spanwatch.assessment.in_memory import BarDamage
from spanwatch.ingest.batches import CycleCounts, InputBatch
from spanwatch.ingest.elements import StrainSegment, WeighedVehicle
from spanwatch.ingest.faults import DeadLetter
from spanwatch.transforms import _quiet_import  # noqa: F401  (before any module that uses Beam)
from spanwatch.transforms.damage import ComputeDamage
from spanwatch.transforms.files import ReadFiles
from spanwatch.transforms.influx import WriteToInflux
from spanwatch.transforms.ledger import WriteToLedger
from spanwatch.transforms.live import ReadFromFolders, ReadFromKafka, ReadFromMqtt
from spanwatch.transforms.rainflow import CountCycles
from spanwatch.transforms.traffic import CountTrafficCycles

__all__ = [
    "BarDamage",
    "Commit",
    "ComputeDamage",
    "CountCycles",
    "CountTrafficCycles",
    "CycleCounts",
    "DeadLetter",
    "InputBatch",
    "ReadFiles",
    "ReadFromFolders",
    "ReadFromKafka",
    "ReadFromMqtt",
    "StrainSegment",
    "WeighedVehicle",
    "WriteToInflux",
    "WriteToLedger",
]
