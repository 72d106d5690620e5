"""Beam's runners. Importing Beam takes a second, so nothing else does before it must."""

import logging

# Beam warns of Google Cloud libraries that Spanwatch does not use, and in doing so would give the
# caller's root logger a handler.
logging.root.addHandler(_silence := logging.NullHandler())
try:
    import apache_beam  # noqa: F401
finally:
    logging.root.removeHandler(_silence)
