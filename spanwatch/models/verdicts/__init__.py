"""Whether a gauge is believed, hour by hour. The method and its thresholds are our own.

`responses` reduces each hour of a gauge, and of the weighed vehicles, to a few figures. `judge`
compares them with the gauge's history, its neighbours and WIM, with the help of `quiet`, `drops`
and `fracture`. `sight` says which bars a gauge cannot see. `docs/verdicts.md` has the rules.
"""
