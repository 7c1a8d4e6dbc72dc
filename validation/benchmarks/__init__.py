"""What ``spatialzoo benchmark`` runs. Each model's module lists its own in ``STUDIES``.

They compare costs within one run, so they need an idle machine.
"""
