"""From a raw gauge signal to the cycles that traffic caused. The method is our own.

It has two stages, both on a grid fixed to the clock:

1. Each cell of ten seconds is screened for bad samples, and reduced to its level at rest and its
   reversals (`screening`, `cells`).
2. Each hour of cells loses its stuck time, zero steps and drift, and is counted
   (`baseline`, `hour`).

A cell or an hour is a function of its own neighbourhood in time and of nothing else.
`boundary_buffer` holds back both ends of a segment until that neighbourhood has arrived, so it does
not matter how files are cut or ordered.
"""
