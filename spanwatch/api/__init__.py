"""The commands as Python functions. Each imports its heavy libraries when it is called."""
