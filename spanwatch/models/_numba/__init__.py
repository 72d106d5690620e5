"""Support for the compiled kernels: their cache key, and what Numba itself lacks."""
