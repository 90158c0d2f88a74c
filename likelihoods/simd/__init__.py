"""Turns branch-free formulas into vectorised Numba kernels with their analytic gradients.

A formula is an ordinary function of `Expr` values. Calling it records a graph (`expression`),
which is differentiated symbolically, written out as vector instructions (`codegen`), compiled
and cached (`program`), run over tiles of data (`loops`) and wrapped for PyTensor (`ops`).
"""
