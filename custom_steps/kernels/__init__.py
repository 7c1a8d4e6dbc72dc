"""Numba code. Kernels know arrays and a ``numpy.random.Generator``, never PyMC.

Numba's cache notices edits to a kernel's own file only: after editing a helper that other files
call, delete this folder's ``__pycache__``.
"""
