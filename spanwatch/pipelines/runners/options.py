"""Beam's own options, as a user gives them."""

from collections.abc import Sequence
from typing import NoReturn

from apache_beam.options import pipeline_options
from apache_beam.options.pipeline_options import PipelineOptions

from spanwatch.errors import SpanwatchError


class _Parser(pipeline_options._BeamArgumentParser):  # type: ignore[misc]
    def error(self, message: str) -> NoReturn:
        raise SpanwatchError(f"Beam's options: {message}")


def checked(flags: Sequence[str], open_ended: bool = False) -> PipelineOptions:
    """Beam drops what it does not know. A job server has more options, so there it is open."""
    parser = _Parser(add_help=False, allow_abbrev=False, conflict_handler="resolve")
    for group in PipelineOptions.__subclasses__():
        group._add_argparse_args(parser)
    for flag in parser.parse_known_args(flags)[1]:
        if not (open_ended and flag.startswith("--") and "=" in flag):
            raise SpanwatchError(f"{flag}: is no option of Spanwatch or of Beam")
    return PipelineOptions(flags=list(flags))
