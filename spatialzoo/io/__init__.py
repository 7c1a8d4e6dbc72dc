"""The readers that every command shares."""

from spatialzoo.io.images import read_image, read_mask
from spatialzoo.io.tables import read_table

__all__ = ["read_image", "read_mask", "read_table"]
