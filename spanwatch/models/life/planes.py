"""The strain plane of `Section`, compiled, for steel areas that change as bars break."""

from typing import NamedTuple

import numpy as np

from spanwatch.models.arrays import Floats, Ints, inner, kernel
from spanwatch.models.section.member import Member

MOST_BRANCHES = 4  # of a bar's stress over the moment
_FAR = 1e9  # a plane this far from the direction of its forces holds nothing


class Shape(NamedTuple):
    """The geometry, steel and permanent actions of a member, which fractures do not change."""

    parts: Floats
    """Top, bottom and width of each rectangle."""
    depths_mm: Floats
    centroid_mm: float
    height_mm: float
    steel_modulus_mpa: float
    permanent_knm: float
    normal_kn: float
    yields_mpa: Floats
    """The yield strength of each layer."""


class State(NamedTuple):
    """The properties of a section that change with fractures, creep and cracking."""

    areas_mm2: Floats
    """The steel area of each layer."""
    modulus_mpa: float
    """The modulus of the concrete."""
    cracked: bool


def build_shape(member: Member) -> Shape:
    """Return a member's fixed properties, as arrays for the kernels."""
    section = member.section
    parts = [(part.top_mm, part.bottom_mm, part.width_mm) for part in section.concrete]
    return Shape(
        parts=np.array(parts, np.float64),
        depths_mm=np.array([layer.depth_mm for layer in member.layers], np.float64),
        centroid_mm=float(section.centroid_mm),
        height_mm=float(section.height_mm),
        steel_modulus_mpa=float(section.steel_modulus_mpa),
        permanent_knm=float(member.permanent_knm),
        normal_kn=float(member.normal_kn),
        yields_mpa=np.array(
            [layer.yield_mpa or member.yield_mpa for layer in member.layers], np.float64
        ),
    )


@inner
def _stiffness(shape: Shape, state: State, mean: float, tilt: float) -> tuple[float, float, float]:
    """Σ EA, Σ EA·z and Σ EA·z² under the strain mean + tilt·z, with z in heights."""
    k0 = k1 = k2 = 0.0
    for part in range(len(shape.parts)):
        top = (shape.parts[part, 0] - shape.centroid_mm) / shape.height_mm
        bottom = (shape.parts[part, 1] - shape.centroid_mm) / shape.height_mm
        if state.cracked:
            axis = min(max(-mean / (tilt if tilt else 1e-100), top), bottom)
            top, bottom = (top, axis) if tilt >= 0 else (axis, bottom)
        size = state.modulus_mpa * shape.parts[part, 2] * shape.height_mm * (bottom - top)
        k0 += size
        k1 += size * (top + bottom) / 2
        k2 += size * (top * top + top * bottom + bottom * bottom) / 3
    for layer in range(len(state.areas_mm2)):
        z = (shape.depths_mm[layer] - shape.centroid_mm) / shape.height_mm
        size = shape.steel_modulus_mpa * state.areas_mm2[layer]
        k0, k1, k2 = k0 + size, k1 + size * z, k2 + size * z * z
    return k0, k1, k2


@inner
def plane(shape: Shape, state: State, moment_knm: float, normal_kn: float) -> tuple[float, float]:
    """Strain at the top, and curvature per mm (Fehlmann 2012, eqs. 5.9 and 5.10).

    The plane is the direction of the forces plus some way across it. The energy is convex along
    that line, so Newton's steps find its least value, and a bracket keeps them safe.
    """
    normal, couple = normal_kn * 1e3, moment_knm * 1e6 / shape.height_mm
    force = np.sqrt(normal * normal + couple * couple)
    if force == 0:
        return 0.0, 0.0
    c, s = normal / force, couple / force
    low, high, across = -_FAR, _FAR, 0.0
    for _ in range(200):
        mean, tilt = c - across * s, s + across * c
        k0, k1, k2 = _stiffness(shape, state, mean, tilt)
        held, turned = k0 * mean + k1 * tilt, k1 * mean + k2 * tilt
        slope = c * turned - s * held
        step = slope / (k0 * s * s - 2 * k1 * s * c + k2 * c * c)
        if not abs(step) > 1e-13 * (1 + abs(across)):
            break
        low, high = (low, across) if slope > 0 else (across, high)
        across = across - step if low < across - step < high else (low + high) / 2
    size = force / max(c * held + s * turned, 1e-30)
    curvature = size * tilt / shape.height_mm
    return size * mean - curvature * shape.centroid_mm, curvature


@kernel
def planes(shape: Shape, state: State, moments_knm: Floats, normal_kn: float) -> Floats:
    """Return the strain at the top and the curvature per mm under each moment, as two rows."""
    found = np.empty((2, len(moments_knm)))
    sagging, hogging = plane(shape, state, 1.0, 0.0), plane(shape, state, -1.0, 0.0)
    for i, moment in enumerate(moments_knm):
        if normal_kn:
            found[0, i], found[1, i] = plane(shape, state, moment, normal_kn)
        else:
            top, curvature = sagging if moment > 0 else hogging
            found[0, i], found[1, i] = top * abs(moment), curvature * abs(moment)
    return found


@kernel
def stress_ranges(stresses: Floats, lows: Ints, highs: Ints, counts: Floats, out: Floats) -> int:
    """Write the ranges and the counts of a bar's cycles into two rows. Return their number.

    `stresses` belong to rising moments, which `lows` and `highs` index. As in
    `Response.strain_cycles`, a cycle through a turn of the stress is a cycle on each side of it.
    """
    used = first = branches = 0
    direction, last = 0.0, len(stresses) - 1
    for node in range(last + 1):
        if node < last:
            step = stresses[node + 1] - stresses[node]
            if abs(step) < 1e-9:
                continue
            turns, direction = step * direction < 0, step
            if not turns or branches == MOST_BRANCHES - 1:
                continue
        for block in range(len(counts)):
            low, high = max(lows[block], first), min(highs[block], node)
            if low < high:
                out[0, used], out[1, used] = abs(stresses[high] - stresses[low]), counts[block]
                used += 1
        first, branches = node, branches + 1
    return used
