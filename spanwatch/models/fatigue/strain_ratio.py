"""A gauge's strain on a day, by that which the weighed vehicles should have caused.

The method is our own. It rests on the hourly sizes of `verdicts.responses`.
"""

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.verdicts.responses import EXPECTED_SIZE, SIZE, VEHICLES

LEAST_COVERED_SHARE = 0.9
"""Of an hour, by the gauge and by the station."""
_LEAST_VEHICLES = 3
_LEAST_HOURS = 6


def ratio_of_day(responses: Floats) -> float | None:
    """Return the median of a day's hours, which are the columns. With too few, there is none."""
    usable = responses[VEHICLES] >= _LEAST_VEHICLES
    usable &= (responses[SIZE] > 0) & (responses[EXPECTED_SIZE] > 0)
    ratios = responses[SIZE, usable] / responses[EXPECTED_SIZE, usable]
    return float(np.median(ratios)) if len(ratios) >= _LEAST_HOURS else None
