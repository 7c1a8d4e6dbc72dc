"""Numba pieces that any kernel may use. Kernels know arrays and a ``numpy.random.Generator``, never PyMC.

Numba's cache notices edits to a kernel's own file only: after editing a helper that other files call, run
``make clean``.
"""
