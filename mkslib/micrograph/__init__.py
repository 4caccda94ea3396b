"""Volumes from 2-D images, under a stated assumption about their depth."""

from mkslib.micrograph.reconstruction import (
    ASSUMPTIONS,
    check_assumption,
    from_micrograph,
    from_sections,
)
from mkslib.micrograph.stereology import fraction_error, pixels_per_voxel

__all__ = [
    "ASSUMPTIONS",
    "check_assumption",
    "fraction_error",
    "from_micrograph",
    "from_sections",
    "pixels_per_voxel",
]
