"""The sink that writes rows of damage to InfluxDB."""

import logging

import apache_beam as beam
from apache_beam.metrics import Metrics

from spanwatch.assessment.in_memory import BarDamage
from spanwatch.connectors.sinks.influx_target import Influx
from spanwatch.errors import SpanwatchError

_log = logging.getLogger("spanwatch")
_ROWS_PER_REQUEST = 1500  # of up to three lines each, and InfluxDB advises 5,000 lines


class WriteToInflux(beam.PTransform):
    """Writes each `BarDamage` to InfluxDB. A later row for an hour replaces the earlier one.

    If the server does not take the rows, the bundle fails, and the runner repeats it or gives up.
    Points that the server refuses for good, as for their age, are logged and counted, and the rest
    are written.

    Args:
        influx: The server and the bucket, or just the server's URL.
    """

    def __init__(self, influx: Influx | str) -> None:
        super().__init__()
        self._influx = Influx(influx) if isinstance(influx, str) else influx

    def expand(self, rows: beam.PCollection[BarDamage]) -> beam.PCollection[None]:
        return rows | "Write" >> beam.ParDo(_WriteRows(self._influx))


class _WriteRows(beam.DoFn):
    """Writes the rows of a bundle. The client is slow to import, so only a worker imports it."""

    def __init__(self, influx: Influx) -> None:
        self._influx = influx

    def setup(self) -> None:
        from spanwatch.connectors.sinks.influx_writer import InfluxWriter

        self._writer = InfluxWriter(self._influx)

    def start_bundle(self) -> None:
        self._rows: list[BarDamage] = []

    def process(self, row: BarDamage) -> None:
        self._rows.append(row)
        if len(self._rows) >= _ROWS_PER_REQUEST:
            self._write()

    def finish_bundle(self) -> None:
        if self._rows:
            self._write()

    def teardown(self) -> None:
        self._writer.close()

    def _write(self) -> None:
        from spanwatch.connectors.sinks.influx_writer import NotWrittenError, PartlyRefusedError
        from spanwatch.connectors.sinks.line_protocol import row_lines

        by_version = sorted(self._rows, key=lambda row: row.version)
        rows = {(row.bridge, row.section, row.bar, row.hour): row for row in by_version}.values()
        self._rows = []
        try:
            self._writer.write(list(dict.fromkeys(line for row in rows for line in row_lines(row))))
        except PartlyRefusedError as error:
            _log.error("%s refused some points for good: %s", self._influx.url, error)
            Metrics.counter("spanwatch", "writes_partly_refused").inc()
        except NotWrittenError as error:
            raise SpanwatchError(f"{self._influx.url}: {error}") from None
        else:
            Metrics.counter("spanwatch", "rows_written").inc(len(rows))
