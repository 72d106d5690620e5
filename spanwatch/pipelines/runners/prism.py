"""Pipelines on Prism, Beam's own portable runner, with their workers in this process."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import apache_beam as beam
from apache_beam.options.pipeline_options import PortableOptions, PrismRunnerOptions
from apache_beam.runners.portability.portable_runner import PortableRunner
from apache_beam.runners.portability.prism_runner import PrismRunner

from spanwatch.errors import SpanwatchError
from spanwatch.pipelines.runners.options import Cluster, check_reachable, parse_options


@contextmanager
def connect(flags: Sequence[str], cores: int) -> Iterator[Cluster]:
    """Find Prism: at `--job_endpoint`, at `--prism_location`, or else on the `PATH`."""
    options, flags = parse_options(flags), ["--environment_type=LOOPBACK", *flags]
    if endpoint := options.view_as(PortableOptions).job_endpoint:
        check_reachable(endpoint)
        yield Cluster(lambda: beam.Pipeline(PortableRunner(), parse_options(flags)), cores)
        return
    location = options.view_as(PrismRunnerOptions).prism_location or shutil.which("prism")
    if not location or not Path(location).is_file():  # Beam would download one
        raise SpanwatchError(
            "Prism needs its program as --prism_location or on the PATH, or a running server as "
            "--job_endpoint. Go builds it: go install "
            f"github.com/apache/beam/sdks/v2/go/cmd/prism@v{beam.__version__}"
        )
    flags += [f"--prism_location={location}"]
    yield Cluster(lambda: beam.Pipeline(PrismRunner(), parse_options(flags)), cores)
