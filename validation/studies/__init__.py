"""What ``spatialzoo validate`` runs.

Each model's module has a ``SUITE``, on which the ``checks`` that all models share are run, and its own ``STUDIES``.
"""
