"""Beam's runners. Importing Beam takes a second, so only a command that needs one does it."""

import spanwatch.transforms  # noqa: F401  (it imports Beam without a warning)
