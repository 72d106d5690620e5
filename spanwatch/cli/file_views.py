"""What files hold, as tables for people."""

from spanwatch.cli.terminal import complain, new_table, out, plain
from spanwatch.models.time import format_duration
from spanwatch.results.status import FileCount, FileInfo, FileReport
from spanwatch.views.components import formatting

_GAPS_SHOWN = 5


def print_file_warnings(file: FileReport | FileCount | FileInfo) -> None:
    """Print a file's bad rows and its other warnings."""
    if file.bad_rows:
        rows = formatting.count(file.bad_rows, "bad row")
        complain("warning", f"{file.path}: {rows}: {'; '.join(file.bad_row_examples)}")
    for warning in file.warnings:
        complain("warning", f"{file.path}: {warning}")


def show_count(file: FileCount) -> None:
    """Print each channel's rainflow count in a row."""
    table = new_table(
        "Channel", "Unit", "Samples", "Missing", "Cycles", "Largest range", "Σ n·range⁴"
    )
    for channel in file.channels:
        ranges, counts = channel.cycles.T
        table.add_row(
            plain(channel.name),
            plain(channel.unit),
            f"{channel.samples:,}",
            f"{channel.missing:,}",
            f"{counts.sum():,.1f}",
            f"{ranges.max(initial=0):.6g}",
            f"{counts @ ranges**4:.6g}",
        )
    out.print(table)


def show_info(file: FileInfo) -> None:
    """Print what was understood of a file."""
    out.print(plain(file.path, "bold"), soft_wrap=True)
    out.print(f"Format: {file.format}")
    if file.start and file.end:
        length = format_duration((file.end - file.start).total_seconds())
        out.print(
            f"Span: {file.start:%Y-%m-%d %H:%M:%S} to {file.end:%Y-%m-%d %H:%M:%S} UTC, {length}"
        )
        if file.local_times:
            out.print("Its times carry no zone, so the timezone setting decides them.")
        total = f"{file.gap_count:,}, {format_duration(file.gap_seconds)} in all"
        out.print(f"Gaps: {total if file.gap_count else 'none'}")
        for gap in file.gaps[:_GAPS_SHOWN]:
            length = format_duration((gap.end - gap.start).total_seconds())
            out.print(f"  {length} from {gap.start:%Y-%m-%d %H:%M:%S} UTC")
    if file.heaviest_axle_kn is not None:
        out.print(f"Vehicles: {file.vehicles:,}, in lanes {', '.join(map(str, file.lanes))}")
        out.print(f"Heaviest axle: {file.heaviest_axle_kn:.1f} kN")
    table = new_table("Channel", "Unit", "Rate Hz", "Samples", "Missing", "Lowest", "Highest")
    for channel in file.channels:
        rate, lowest, highest = (
            "–" if value is None else f"{value:.5g}"
            for value in (channel.rate_hz, channel.lowest, channel.highest)
        )
        counts = f"{channel.samples:,}", f"{channel.missing:,}"
        table.add_row(
            plain(channel.name), plain(channel.unit or "–"), rate, *counts, lowest, highest
        )
    out.print(table if file.channels else "")
    out.print()
