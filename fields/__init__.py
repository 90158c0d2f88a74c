"""Random fields in NumPy and Numba: simulation and conditional simulation."""
