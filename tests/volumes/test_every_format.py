import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mkslib import DataWarning, InputError, load_microstructure, save_microstructure
from mkslib.io.volumes.files import load_volume, open_microstructure, save_volume
from mkslib.microstructure.volumes import Volume

pytestmark = pytest.mark.filterwarnings("error", "ignore:unclosed <socket:ResourceWarning")


def test_a_laminate_reads_back_the_same(any_format, write, laminate):
    mask = load_microstructure(write(any_format, laminate))
    assert_array_equal(mask, laminate == 2, strict=True)
    assert mask.flags.c_contiguous and mask.flags.writeable


def test_a_volume_keeps_all_its_labels(any_format, write, laminate):
    labels = laminate + np.uint8(2) * np.roll(laminate, 1, axis=0)
    volume = load_volume(write(any_format, labels))
    assert_array_equal(volume.labels, labels)
    assert volume.labels.dtype.kind in "iu" and volume.labels.dtype.isnative
    assert volume.labels.flags.c_contiguous and volume.labels.flags.writeable


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".h5", ".vti", ".vtk", ".tif", ".png"])
def test_saved_labels_are_loaded(suffix, tmp_path, laminate):
    labels, path = laminate.astype(int) + np.roll(laminate, 1, axis=0), tmp_path / f"ms{suffix}"
    for each in [labels[..., 0]] if suffix == ".png" else [labels[..., 0], labels]:
        save_volume(path, Volume(each, 0.5))
        assert_array_equal((volume := load_volume(path)).labels, each)
        assert volume.spacing == (None if suffix in ".npy .mat .png" else (0.5,) * each.ndim)
    if suffix in ".npy .npz .mat .h5":
        save_volume(path, 1000 * labels)
        assert_array_equal(load_volume(path).labels, 1000 * labels)
    else:
        with pytest.raises(InputError, match="0 to 255"):
            save_volume(path, 1000 * labels[..., 0])


@pytest.mark.parametrize("shape", [(3, 5, 4), (4, 2, 3), (1, 5, 2), (5, 1, 3)])
def test_short_axes_are_neither_dropped_nor_taken_for_colours(any_format, write, shape):
    if any_format == "stack.ome.tif" and shape[0] == 1:
        pytest.skip("tifffile cannot write an OME stack that is one pixel wide")
    labels = np.random.default_rng(0).integers(1, 3, shape, np.uint8)
    assert_array_equal(load_microstructure(write(any_format, labels)), labels == 2, strict=True)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(
            (name, {"spacing": (0.5, 0.5, 1)})
            for name in ("v6.dream3d", "nx.dream3d", "binary.vtk", "points.vti", "voxels.inp")
        ),
        *(
            (name, {"spacing": (0.5, 0.5, 1)})
            for name in ("gzip.nrrd", "packed.mha", "old.tesr", "plain.geom")
        ),
        ("imagej.tif", {"resolution": (2, 2), "metadata": {"unit": "um", "spacing": 1}}),
        ("imagej.tif", {"resolution": (4, 4), "metadata": {"spacing": 0.5}}),
        (
            "stack.ome.tif",
            {
                "metadata": {"PhysicalSizeX": 1, "PhysicalSizeY": 1}
                | {"PhysicalSizeZ": 2000, "PhysicalSizeZUnit": "nm"}
            },
        ),
    ],
)
def test_tall_voxels_warn_or_are_resampled(name, options, write, laminate):
    path = write(name, laminate, **options)
    with pytest.warns(DataWarning, match="resample=True"):
        assert_array_equal(load_microstructure(path), laminate == 2)
    assert_array_equal(load_microstructure(path, resample=True), (laminate == 2).repeat(2, axis=2))


@pytest.mark.parametrize(
    ("suffix", "ndim"),
    [(s, n) for s in (".npy", ".npz", ".mat", ".h5") for n in (2, 3, 4)]
    + [(s, n) for s in (".vti", ".vtk", ".tif") for n in (2, 3)]
    + [(".png", 2)],
)
@pytest.mark.parametrize("fraction", [0, 0.4, 1])
def test_what_is_saved_is_loaded(suffix, ndim, fraction, tmp_path):
    mask = np.random.default_rng(0).random((2, 5, 4, 3)[-ndim:]) < fraction
    save_microstructure(tmp_path / f"ms{suffix}", mask)
    assert_array_equal(load_microstructure(tmp_path / f"ms{suffix}"), mask, strict=True)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("suffix", [".npz", ".h5", ".vti", ".vtk", ".tif"])
def test_the_spacing_is_saved(suffix, tmp_path, laminate):
    save_microstructure(tmp_path / f"ms{suffix}", laminate == 2, spacing=(0.5, 0.25, 2))
    with pytest.warns(DataWarning):
        assert open_microstructure(tmp_path / f"ms{suffix}").spacing == (0.5, 0.25, 2)


def test_saving_refuses_what_the_format_would_lose(tmp_path, laminate):
    with pytest.raises(InputError, match="cannot record voxels"):
        save_microstructure(tmp_path / "ms.npy", laminate == 2, spacing=(1, 1, 2))
    with pytest.raises(InputError, match="Cannot save a volume"):
        save_microstructure(tmp_path / "ms.png", laminate == 2)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".npz", ".h5", ".vti"])
def test_version_1_files_still_open(suffix, request, laminate):
    opened = open_microstructure(request.path.parents[1] / f"samples/microstructure_v1{suffix}")
    assert_array_equal(opened.load(), laminate == 2)
    assert opened.spacing == (0.5, 0.5, 0.5)
