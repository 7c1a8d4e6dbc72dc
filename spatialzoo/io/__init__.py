"""The readers that every command shares."""

from typing import TYPE_CHECKING

from spatialzoo import lazy

if TYPE_CHECKING:
    from spatialzoo.io.bold import read_bold
    from spatialzoo.io.confounds import read_confounds
    from spatialzoo.io.events import read_events
    from spatialzoo.io.genotypes import read_genotypes
    from spatialzoo.io.images import read_image, read_mask
    from spatialzoo.io.surfaces import read_mesh, read_surface_values
    from spatialzoo.io.tables import read_table

__all__ = [
    "read_bold",
    "read_confounds",
    "read_events",
    "read_genotypes",
    "read_image",
    "read_mask",
    "read_mesh",
    "read_surface_values",
    "read_table",
]

__getattr__, __dir__ = lazy.exports(
    __name__,
    {
        "read_bold": "bold",
        "read_confounds": "confounds",
        "read_events": "events",
        "read_genotypes": "genotypes",
        "read_image": "images",
        "read_mask": "images",
        "read_mesh": "surfaces",
        "read_surface_values": "surfaces",
        "read_table": "tables",
    },
)
