"""The read model: the ledger's figures, as the dashboard and the report need them.

Whatever `status` prints is taken from the stored status, and never computed again.
"""
