"""A prestressed T-beam: as a bridge file, by a sum over fibres, and in `concreteproperties`."""

import math

import numpy as np

BRIDGE = """
id = "girder"

[[sections]]
id = "midspan"
width_mm = 400
height_mm = 1200
flange = { width_mm = 2000, thickness_mm = 200 }
permanent_moment_knm = 1400
partial_factor = 1.0
prestress = { factors = [1.0] }
concrete = { strength_mpa = 64, modulus_mpa = 36000 }

[[sections.bars]]
id = "lower"
count = 4
diameter_mm = 20
depth_mm = 1140

[[sections.tendons]]
id = "cable"
count = 2
area_mm2 = 900
depth_mm = 1060
stress_mpa = 1100
yield_mpa = 1550
steel = "strand"
detail = "steel-duct"
equal_bond = true

[sections.influence]
kind = "simple_span"
span_m = 20
position_m = 10
share = 1
"""
BARS_MM2 = 4 * math.pi * 100


def by_fibres(moment_knm, prestress=1.0, tendons=2, cracked=True):
    """Return the stress in the bars, the tendons, and the concrete at the top and the bottom."""
    depths = np.append(np.arange(0.125, 1200, 0.25), [1140, 1060])
    concrete = np.where(depths[:-2] < 200, 2000, 400) * 0.25 * 36_000
    areas = np.array([BARS_MM2, tendons * 900])
    force = tendons * 900 * 1100 * prestress
    shape, plane = np.array([np.ones(len(depths)), depths]), np.array([-1.0, 0])
    for _ in range(60):
        bearing = (plane @ shape < 0) | (not cracked)
        steel = areas * ([205_000, 195_000] - 36_000 * bearing[-2:])
        stiffness = shape * np.append(concrete * bearing[:-2], steel) @ shape.T
        plane = np.linalg.solve(stiffness, [-force, moment_knm * 1e6 - force * 1060])
    bars, cable, top, bottom = plane[0] + plane[1] * np.array([1140, 1060, 0, 1200])
    return np.array([205e3 * bars, 1100 * prestress + 195e3 * cable, 36e3 * top, 36e3 * bottom])


def peer_section():
    """Return the girder as a section of `concreteproperties`."""
    from concreteproperties import stress_strain_profile as laws
    from concreteproperties.material import Concrete, SteelBar, SteelStrand
    from concreteproperties.pre import add_bar
    from concreteproperties.prestressed_section import PrestressedSection
    from sectionproperties.pre.library import rectangular_section

    block = laws.RectangularStressBlock(64, 0.85, 0.7, 0.003)
    concrete = Concrete("concrete", 2.4e-6, laws.ConcreteLinear(36_000), "grey", block, 4)
    bar = SteelBar("bar", 7.85e-6, laws.SteelElasticPlastic(500, 205_000, 0.05), "black")
    law = laws.StrandHardening(1550, 195_000, 0.035, 1770)
    strand = SteelStrand("strand", 7.85e-6, law, "red", prestress_stress=1100)
    shape = rectangular_section(1000, 400, concrete).shift_section(-200, 0)
    shape += rectangular_section(200, 2000, concrete).shift_section(-1000, 1000)
    for x in (-150, -50, 50, 150):
        shape = add_bar(shape, BARS_MM2 / 4, bar, x, 60)
    for x in (-100, 100):
        shape = add_bar(shape, 900, strand, x, 140)
    return PrestressedSection(shape)


def by_concreteproperties(moment_knm, cracked):
    """Return the stress in the bars, the tendons, and the most compressed concrete."""
    section = peer_section()
    if cracked:
        found = section.calculate_cracked_stress(
            section.calculate_cracked_properties(moment_knm * 1e6)
        )
    else:
        found = section.calculate_uncracked_stress(m=moment_knm * 1e6)
    most = max(stresses.max() for stresses in found.concrete_stresses)
    return -np.array([found.lumped_reinforcement_stresses[0], found.strand_stresses[0], most])


def by_spanwatch(member, moment_knm):
    """Return the stresses of `by_concreteproperties`, for a member made from `BRIDGE`."""
    plane = member.section.strain_plane(member.permanent_knm + moment_knm - 1400, member.normal_kn)
    concrete = 36_000 * min(plane.at(0), plane.at(1200))
    return np.array([*member.stresses_mpa(moment_knm - 1400), concrete])
