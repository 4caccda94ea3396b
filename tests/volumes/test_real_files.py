"""Files from other tools, against the values that their sources give."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mkslib import DataWarning, load_microstructure
from mkslib.io.volumes.inspection import survey

GRAINS = dict(enumerate([168, 80, 319, 272, 102, 59], start=1))
KNOWN = {
    "dream3d/2phase_irregularGrid_v7.dream3d": ((13, 8, 10), {1: 700, 2: 340}),
    "dream3d/2phase_irregularGrid_v8.dream3d": ((13, 8, 10), {1: 700, 2: 340}),
    "dream3d/testcase_.dream3d": ((10, 10, 10), {1: 1000}),
    "vtk/n10-id1_scaled.vtk": ((5, 6, 7), range(1, 11)),
    "vtk/n20-id1.vtk": ((32, 32, 32), range(1, 21)),
    "vti/inclusion.vti": ((16, 16, 16), {0: 3960, 1: 136}),
    "vti/n10-id1_scaled.vti": ((5, 6, 7), range(10)),
    "vti/12grains6x7x8.vti": ((6, 7, 8), range(12)),
    "tiff/basil.tif": ((50, 50, 50), {0: 96126, 2: 28874}),
    "tiff/seg_stack.tiff": ((100, 100, 100), {0: 374530, 127: 238345, 254: 387125}),
    "tiff/image.tiff": ((1376, 986), {0: 1091644, 255: 265092}),
    "png/steel_micro237.png": ((795, 418), range(256)),
    "png/sofc.png": ((1326, 2286), {0: 1055499, 128: 1076901, 255: 898836}),
    "png/circles.png": ((581, 562), {0: 204381, 1: 122141}),
    "mat/example.mat": ((121, 121, 121), {0: 1255960, 1: 515601}),
    "mat/testfile14.mat": ((3, 1, 4, 2), range(1, 25)),
    "npy/Sphere_10_0.2_30_30_30.rgmsh.npy": ((30, 30, 30), {1: 21588, 2: 5412}),
    "npy/Disk_50_0.3_100_100.rgmsh.npy": ((100, 100), {1: 6990, 2: 3010}),
    "npy/composite_resized_s.npy": ((64, 64), {0: 1921, 1: 1270, 2: 905}),
    "abaqus_inp/dream3d_export/testcase.inp": ((10, 10, 10), GRAINS),
    "abaqus_inp/testcase.inp": (
        (10, 10, 10),
        dict(enumerate([145, 157, 248, 123, 155, 104, 68], start=1)),
    ),
}


@pytest.fixture
def files(shared):
    return shared / "files"


@pytest.mark.filterwarnings("ignore:.*taking them as cubes")
@pytest.mark.parametrize("name", KNOWN)
def test_shape_and_labels(name, files, refusal):
    shape, labels = KNOWN[name]
    counts = {row["label"]: row["voxels"] for row in survey(files / name)["labels"]}
    assert counts == labels if isinstance(labels, dict) else list(counts) == list(labels)
    if len(labels) > 2:
        assert f"{len(labels)} labels" in refusal(files / name)
    mask = load_microstructure(files / name, hard=max(labels) if len(labels) > 2 else None)
    assert (mask.shape, mask.sum()) == (shape, counts[max(labels)])


def test_twins_agree_voxel_for_voxel(files):
    old, new = (files / f"dream3d/2phase_irregularGrid_v{v}.dream3d" for v in (7, 8))
    assert_array_equal(load_microstructure(old), load_microstructure(new, "precipitate"))
    assert survey(old)["spacing"] == survey(new)["spacing"] == (0.8, 0.8, 0.8)
    for grain in GRAINS:
        assert_array_equal(
            load_microstructure(files / "abaqus_inp/dream3d_export/testcase.inp", grain),
            load_microstructure(files / "dream3d/testcase_.dream3d", grain, array="FeatureIds"),
        )
    with pytest.warns(DataWarning, match="0.2 x 0.333333 x 0.428571"):
        for grain in range(10):
            assert_array_equal(
                load_microstructure(files / "vti/n10-id1_scaled.vti", grain),
                load_microstructure(files / "vtk/n10-id1_scaled.vtk", grain + 1),
            )


def test_matlab_axes(files):
    mask = load_microstructure(files / "mat/testfile14.mat", hard=8)
    assert np.argwhere(mask).tolist() == [[1, 0, 2, 0]]


def test_unusable_files_say_why(files, refusal):
    assert "no voxels" in refusal(files / "dream3d/Composite.dream3d")
    assert "threshold=" in refusal(files / "png/steel_micro237.png")
    for part in ("nodes", "elems", "elset", "sects"):
        assert "deck" in refusal(files / f"abaqus_inp/dream3d_export/testcase_{part}.inp")
