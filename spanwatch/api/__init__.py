"""The commands as Python functions.

What needs Beam, Numba, NumPy or Pydantic is imported inside the functions, so that `import
spanwatch` and `spanwatch --help` are quick.
"""
