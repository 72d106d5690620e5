"""The temperature gradient that a section's thermometers have measured. The method is ours."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spanwatch.assessment.damage.sensors import GaugeRecord
from spanwatch.config.schema import bridge_file
from spanwatch.models.arrays import Floats, Ints
from spanwatch.store.hourly_blocks import hourly_extremes

_COLDEST_C, _HOTTEST_C = -60, 100
_STEEPEST_C = 40


@dataclass(frozen=True)
class Gradients:
    """A section's settings and thermometers."""

    settings: bridge_file.SectionSettings
    thermometers: Mapping[str, GaugeRecord]

    def measured_c(self, hours: Ints) -> Floats:
        """Return the top's temperature less the bottom's, in each of these ascending hours.

        It comes from the straight line that best fits the middles of the thermometers' hourly
        ranges. It is NaN where it is unknown or implausible.
        """
        if not len(hours) or len(self.thermometers) < 2:
            return np.full(len(hours), np.nan)
        degrees, known = np.zeros((2, len(self.thermometers), len(hours)))
        for row, thermometer in enumerate(self.thermometers.values()):
            seen, (low, high) = hourly_extremes(
                thermometer.source.blocks, int(hours[0]), int(hours[-1])
            )
            plausible = np.isin(seen, hours) & (low >= _COLDEST_C) & (high <= _HOTTEST_C)
            places = hours.searchsorted(seen[plausible])
            degrees[row, places], known[row, places] = (low + high)[plausible] / 2, 1
        depths = np.array(
            [[thermometer.settings.depth_mm] for thermometer in self.thermometers.values()], float
        )
        with np.errstate(all="ignore"):
            offsets = known * (depths - (known * depths).sum(axis=0) / known.sum(axis=0)).round(6)
            slope = (offsets * degrees).sum(axis=0) / (offsets**2).sum(axis=0)
        gradients = -slope * self.settings.height_mm
        return np.where(np.abs(gradients) <= _STEEPEST_C, gradients, np.nan)

    def restraint_knm(self, hours: Ints) -> Floats | None:
        """Return each hour's moment of restraint beyond that of the assumed gradient.

        It is 0 in an hour whose gradient is unknown, and `None` if none is measured.
        """
        if (temperature := self.settings.temperature) is None or not self.thermometers:
            return None
        return temperature.moment_knm_per_degree * np.nan_to_num(
            self.measured_c(hours) - temperature.gradient_c
        )
