"""One module for each command, with ``add_arguments(parser)`` and ``run(arguments)``.

A model's command also has ``demo(arguments)``. All import PyMC and friends inside functions, so that
``--help`` is quick.
"""
