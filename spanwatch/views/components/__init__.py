"""The tables, charts and drawings that both the dashboard and the report show.

They are plain values, made from the read model. Each medium only has to render them.
"""
