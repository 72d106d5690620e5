"""The fault campaign: simulated bridges with a known truth, and faults in their data.

Only `feeding` and the judging of results know Spanwatch. The simulator shares no code with it.
"""
