"""Volumes from 2-D images, under a stated assumption about their depth."""

from mkslib.microstructure.reconstruction.stereology import fraction_error, pixels_per_voxel
from mkslib.microstructure.reconstruction.volumes import (
    ASSUMPTIONS,
    check_assumption,
    from_micrograph,
    from_sections,
)

__all__ = [
    "ASSUMPTIONS",
    "check_assumption",
    "fraction_error",
    "from_micrograph",
    "from_sections",
    "pixels_per_voxel",
]
