"""Imports Beam without its side effect on logging.

Beam warns of Google Cloud libraries that Spanwatch does not use, and in doing so would give the
caller's root logger a handler.
"""

import logging

_silence = logging.NullHandler()
logging.root.addHandler(_silence)
try:
    import apache_beam  # noqa: F401
finally:
    logging.root.removeHandler(_silence)
