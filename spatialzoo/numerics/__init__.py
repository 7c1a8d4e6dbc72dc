"""Numba pieces that any kernel may use. Kernels know arrays and a ``numpy.random.Generator``, never PyMC."""
