"""The maths: special functions, compiled kernels, PyTensor Ops and densities."""
