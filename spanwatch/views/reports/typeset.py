"""A script that turns a report's JSON on standard input into its PDF on standard output.

Typst holds all pages in memory. In a process of its own it gives that back, and a shortage ends
only the report, and not `watch` or `serve`.
"""

import sys
from pathlib import Path

import typst

if __name__ == "__main__":
    layout, inputs = Path(__file__).with_name("report.typ"), {"report": sys.stdin.read()}
    pdf = typst.compile(layout, font_paths=[Path(sys.argv[1])], sys_inputs=inputs)
    sys.stdout.buffer.write(pdf)
