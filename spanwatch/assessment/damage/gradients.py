"""The temperature gradient that a section's thermometers have measured. The method is ours."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spanwatch.assessment.damage.sensors import GaugeRecord
from spanwatch.config.schema import bridge_file
from spanwatch.models.arrays import Floats, Ints
from spanwatch.store.extremes import hourly_extremes

_COLDEST_C, _HOTTEST_C = -60, 100
_STEEPEST_C = 40


@dataclass(frozen=True)
class Gradients:
    keys: bridge_file.SectionSettings
    thermometers: Mapping[str, GaugeRecord]

    def measured_c(self, hours: Ints) -> Floats:
        """Top less bottom, in each of these rising hours. NaN where it is unknown or implausible.

        It is the straight line that best fits the middles of the thermometers' hourly ranges.
        """
        if not len(hours) or len(self.thermometers) < 2:
            return np.full(len(hours), np.nan)
        degrees, known = np.zeros((2, len(self.thermometers), len(hours)))
        for row, each in enumerate(self.thermometers.values()):
            seen, (low, high) = hourly_extremes(each.source.blocks, int(hours[0]), int(hours[-1]))
            sound = np.isin(seen, hours) & (low >= _COLDEST_C) & (high <= _HOTTEST_C)
            places = hours.searchsorted(seen[sound])
            degrees[row, places], known[row, places] = (low + high)[sound] / 2, 1
        depths = np.array([[each.settings.depth_mm] for each in self.thermometers.values()], float)
        with np.errstate(all="ignore"):
            offsets = known * (depths - (known * depths).sum(axis=0) / known.sum(axis=0)).round(6)
            slope = (offsets * degrees).sum(axis=0) / (offsets**2).sum(axis=0)
        gradients = -slope * self.keys.height_mm
        return np.where(np.abs(gradients) <= _STEEPEST_C, gradients, np.nan)

    def restraint_knm(self, hours: Ints) -> Floats | None:
        """The moment beyond that of the assumed gradient, which stands in for an unknown one."""
        if (keys := self.keys.temperature) is None or not self.thermometers:
            return None
        return keys.moment_knm_per_degree * np.nan_to_num(self.measured_c(hours) - keys.gradient_c)
