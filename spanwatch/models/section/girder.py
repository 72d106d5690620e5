"""One signal from moment, shear and torsion, by Grob's truss.

A section counts the cycles of one signal. For stirrups it is the force in their web. For bars
and tendons it is the moment that gives their chord its whole force.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spanwatch.models.arrays import Floats
from spanwatch.models.codes.grob_1977 import Truss
from spanwatch.models.section.cross_section import Steel


@dataclass(frozen=True)
class Girder:
    """A girder's truss model and permanent actions, which turn three actions into one signal."""

    truss: Truss
    permanent: tuple[float, float, float]
    """Moment, shear and torsion, in kN and m."""
    for_stirrups: bool
    at_peak: bool = False

    def signal(self, actions: ArrayLike) -> Floats:
        """Return the signal under the total moment, shear and torsion, given as three rows.

        Half of the added force goes to the chord that the permanent moment stretches, as in
        Grob's figure 5.
        """
        moment, shear, torsion = np.asarray(actions, np.float64)
        if self.for_stirrups:
            return self.truss.web_kn(moment, shear, torsion)
        added_kn = self.truss.added_force_kn(moment, shear, torsion, self.at_peak)
        arm_m = self.truss.lever_mm / 2e3
        return np.asarray(moment + added_kn * (arm_m if self.permanent[0] >= 0 else -arm_m))

    @property
    def at_rest(self) -> float:
        """The signal under the permanent actions alone."""
        return float(self.signal(self.permanent))

    def history(self, traffic: Floats) -> Floats:
        """Return the change of the signal under traffic actions, linear between their columns.

        The added force turns where shear or torsion passes zero, so those points are put in.
        """
        actions = traffic + np.array(self.permanent)[:, np.newaxis]
        if not self.for_stirrups:
            actions = _with_zero_crossings(actions, self.truss.shear_kn(actions[0], actions[1]))
            actions = _with_zero_crossings(actions, actions[2])
        return (self.signal(actions) - self.at_rest).round(9)


def _with_zero_crossings(actions: Floats, values: Floats) -> Floats:
    """Insert an interpolated column of actions wherever `values` changes its sign."""
    before = np.flatnonzero(values[:-1] * values[1:] < 0)
    share = values[before] / (values[before] - values[before + 1])
    between = actions[:, before] + share * (actions[:, before + 1] - actions[:, before])
    return np.insert(actions, before + 1, between, axis=1)


@dataclass(frozen=True)
class Web:
    """The truss model that gives the stress in stirrups, in place of a strain plane."""

    truss: Truss
    spacings_mm: tuple[float, ...]
    """The spacing of each layer of stirrups."""
    permanent_kn: float

    def stress_mpa(self, steel: Sequence[Steel], added_kn: Floats) -> Floats:
        """Return the stirrups' stress when traffic adds `added_kn` to the web's force."""
        area = sum(
            layer.area_mm2 / spacing for layer, spacing in zip(steel, self.spacings_mm, strict=True)
        )
        return self.truss.stirrup_mpa(self.permanent_kn + added_kn, max(area, 1e-9))
