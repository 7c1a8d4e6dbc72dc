"""The readers that every command shares."""

from spatialzoo.io.bold import read_bold, read_confounds, read_events
from spatialzoo.io.genotypes import read_genotypes
from spatialzoo.io.images import read_image, read_mask
from spatialzoo.io.tables import read_table

__all__ = [
    "read_bold",
    "read_confounds",
    "read_events",
    "read_genotypes",
    "read_image",
    "read_mask",
    "read_table",
]
