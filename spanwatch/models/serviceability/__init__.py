"""Cracks, deformation and minimum reinforcement of a beam, after Kenel 2002."""
