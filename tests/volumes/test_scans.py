"""Scans, and the grids of simulation programs."""

import itertools
import zlib

import h5py
import nrrd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from mkslib import DataWarning, InputError, load_microstructure
from mkslib.cli import main
from mkslib.io.volumes.files import holds_grey, load_grey, load_volume, load_volumes

pytestmark = pytest.mark.filterwarnings("error", "ignore:unclosed <socket:ResourceWarning")

SHAPES = array_shapes(min_dims=3, max_dims=3, min_side=2, max_side=5)
TYPES = st.sampled_from(["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"])
VALUES = arrays(TYPES, SHAPES, elements=st.integers(1, 127))
GRAINS = arrays("i4", SHAPES, elements=st.integers(1, 4))
SCANS = [
    "raw.nrrd",
    "gzip.nrrd",
    "bzip2.nrrd",
    "ascii.nrrd",
    "detached.nhdr",
    "packed.mha",
    "detached.mhd",
]


@given(VALUES, st.sampled_from(SCANS), st.booleans())
def test_any_scan_reads_as_written(write, values, name, swapped):
    stored = values.astype(values.dtype.newbyteorder()) if swapped and ".n" in name else values
    grey, spacing = load_grey(write(name, stored, spacing=(0.5, 2, 3)))
    assert_array_equal(grey, values)
    assert spacing == (0.5, 2, 3)


@given(VALUES, st.sampled_from("<>"), st.sampled_from(["a.raw", "a.dat", "a"]))
def test_any_bare_values_read_as_written(tmp_path_factory, values, order, name):
    path, dtype = tmp_path_factory.mktemp("bare") / name, values.dtype.newbyteorder(order)
    path.write_bytes(values.astype(dtype).tobytes(order="F"))
    assert_array_equal(load_grey(path, shape=values.shape, dtype=dtype.str)[0], values)


def test_bare_values_need_their_shape(tmp_path, laminate, refusal, write, capsys):
    (path := tmp_path / "a.raw").write_bytes(laminate.astype("<u2").tobytes(order="F"))
    assert "give shape=" in refusal(path)
    assert "1,512 bytes, and 6 x 9 x 14 voxels of uint8 take 756" in refusal(path, shape=(6, 9, 14))
    for shape, dtype in [
        (756, "u2"),
        ((6, -9, -14), "u2"),
        ((6, 9.5, 14), "u2"),
        ((6, 9, 14), "wide"),
    ]:
        assert "two or three counts" in refusal(path, shape=shape, dtype=dtype)
    assert "states its own shape" in refusal(write("plain.npy", laminate), shape=(6, 9, 14))
    assert main(["info", "--shape", "6", "9", "14", str(path), "--dtype", "uint16"]) == 0
    assert f"{(laminate == 2).mean():.5f}" in capsys.readouterr().out
    path.with_suffix(".nf").write_text("%image_dimensions\n6 9 14\n\n%data_type\nuint16\n")
    assert_array_equal(load_microstructure(path), laminate == 2)


HEADERS = {
    "a.mhd": "NDims = 3\nDimSize = 6 9 14\nElementType = MET_UCHAR\n{}ElementDataFile = {}\n",
    "a.nhdr": "NRRD0004\ntype: uchar\ndimension: 3\nsizes: 6 9 14\n{}data file: {}\n",
    "a.tesr": "***tesr\n **format\n 2.1\n **general\n 3\n 6 9 14\n 1 1 1\n"
    " **data\n binary8\n{} *file {}\n***end",
}


@pytest.mark.parametrize("name", HEADERS)
def test_a_header_names_no_file_outside_its_folder(name, tmp_path, laminate, refusal):
    (inner := tmp_path / "inner").mkdir()
    for folder in (tmp_path, inner):
        (folder / "a.raw").write_bytes(laminate.tobytes(order="F"))
    (inner / "link.raw").symlink_to(tmp_path / "a.raw")

    def header(target):
        (inner / name).write_text(
            HEADERS[name].format("encoding: raw\n" * (name == "a.nhdr"), target)
        )
        return inner / name

    assert_array_equal(load_volume(header("a.raw")).labels, laminate)
    for target in ("../a.raw", "..\\a.raw", tmp_path / "a.raw", "link.raw"):
        assert "outside its folder" in refusal(header(target))
    assert "missing" in refusal(header("b.raw"))
    (inner / "a.raw").write_bytes(bytes(700))
    assert "700 bytes" in refusal(header("a.raw"))


@pytest.mark.parametrize(
    ("name", "lines", "data"),
    [
        ("a.mhd", "HeaderSize = 7\n", b"7 bytes@"),
        ("a.mhd", "HeaderSize = -1\n", b"any number@"),
        ("a.nhdr", "encoding: raw\nline skip: 2\nbyte skip: 1\n", b"two\nlines\n.@"),
        ("a.nhdr", "encoding: raw\nbyteskip: -1\n", b"any number@"),
    ],
)
def test_bytes_before_the_values(name, lines, data, tmp_path, laminate):
    (tmp_path / "a.raw").write_bytes(data.replace(b"@", laminate.tobytes(order="F")))
    (tmp_path / name).write_text(HEADERS[name].format(lines, "a.raw"))
    assert_array_equal(load_volume(tmp_path / name).labels, laminate)


def test_no_more_is_unpacked_than_the_header_declares(tmp_path, refusal):
    header = HEADERS["a.mhd"].format("CompressedData = True\n", "LOCAL").encode()
    (tmp_path / "a.mha").write_bytes(header + zlib.compress(bytes(10**7)))
    assert "not the 756 bytes" in refusal(tmp_path / "a.mha")


def test_what_an_nrrd_header_says(tmp_path, laminate):
    path = str(tmp_path / "a.nrrd")
    header = {"spacings": [2, 2000, 0.002], "units": ["um", "nm", "mm"]}
    nrrd.write(path, laminate, header | {"Segment0_LabelValue": "2", "Segment0_Name": "graphite"})
    volume = load_volume(path)
    assert volume.spacing == pytest.approx((2, 2, 2)) and volume.names == {2: "graphite"}
    steps = np.array([[np.nan] * 3, [0, 2, 0], [-1, 0, 0], [0, 0, 3]])
    nrrd.write(path, np.stack([2 - laminate, laminate - 1]), {"space directions": steps})
    with pytest.warns(DataWarning, match="rotated"):
        volume = load_volume(path)
    assert_array_equal(volume.labels, laminate - 1)
    assert volume.spacing == (2, 1, 3)


@given(
    GRAINS,
    st.sampled_from(["ascii", "binary8", "binary16", "binary32"]),
    st.sampled_from(["2.0", "2.2"]),
)
def test_neper_groups_are_phases(write, grains, encoding, version):
    groups = " ".join("2" if place in (10, 42) else "1" for place in range(1, 43))
    cell = "  *ori\n   rodrigues\n" + "0 0 0\n" * 42 + f"  *group\n   {groups}\n"
    numbers = np.array([0, 10, 20, 30, 42])[grains]  # 10 and 42 are a newline and a star.
    path = write("ascii.tesr", numbers, encoding=encoding, version=version, cell=cell)
    assert_array_equal(load_volume(path).labels, np.array([0, 2, 1, 1, 2])[grains])
    assert_array_equal(load_volume(path, array="cell").labels, numbers)


@given(
    st.lists(
        st.tuples(st.sampled_from(["of", "to", ""]), st.integers(1, 9), st.integers(1, 9)),
        min_size=2,
    )
)
def test_any_packing_of_a_geom(tmp_path_factory, lines):
    def expand(word, a, b):
        way = 1 if b >= a else -1
        return {"of": [b] * a, "to": range(a, b + way, way), "": [a, b]}[word]

    values = [*itertools.chain.from_iterable(itertools.starmap(expand, lines))]
    path = tmp_path_factory.mktemp("geom") / "a.geom"
    body = "".join(f"{a} {word}\t{b} # note\n" for word, a, b in lines)
    path.write_text(f"1 header\ngrid a {len(values)} b 2 c 1\n{body * 2}", newline="\r\n")
    assert load_volume(path).labels.T.tolist() == [values, values]


@pytest.fixture
def grains(laminate):
    """Four grains, counted from 0, of which the odd ones are the laminate's label 2."""
    return (laminate - 1 + 2 * (np.indices(laminate.shape)[0] > 2)).astype(np.int32)


def test_material_config_gives_a_geom_its_phases(write, grains, laminate):
    path = write("packed.geom", grains + 1)
    listed = "".join(f"[Grain{n}]\n(constituent) phase {n % 2 + 1} texture 1\n" for n in range(4))
    path.with_name("material.config").write_text(
        f"<microstructure>\n{listed}<phase>\n[Al]\n# [No]\n[SiC]\n"
    )
    volume = load_volume(path)
    assert_array_equal(volume.labels, laminate)
    assert volume.names == {1: "Al", 2: "SiC"}


def test_material_yaml_gives_a_vti_its_phases(write, grains, laminate, refusal):
    path = write("ascii.vti", grains)
    path.write_text(path.read_text().replace('"labels"', '"material"'))
    assert_array_equal(load_volume(path).labels, grains)
    lines = [
        f"- constituents: [{{phase: {name}, v: 1.0}}]\n" for name in ("Ferrite", "Martensite") * 2
    ]
    (beside := path.with_name("material.yaml")).write_text("material:\n" + "".join(lines))
    assert load_volume(path).names == {0: "Ferrite", 1: "Martensite"}
    for hard in (None, "martensite"):
        assert_array_equal(load_microstructure(path, hard), laminate == 2)
    with pytest.warns(DataWarning, match="taken as numbers of 'material'"):
        assert_array_equal(load_microstructure(path, [0, 3]), np.isin(grains, [0, 3]))
    beside.write_text("material:\n" + "".join(lines[:3]))
    assert "no phase is given for its grain 3" in refusal(path)
    beside.write_text("material: [")
    with pytest.warns(DataWarning, match="numbers are kept"):
        assert_array_equal(load_volume(path).labels, grains)


def test_dream3d_grains_have_phases(write, grains, laminate):
    path = write("nx.dream3d", laminate)
    with h5py.File(path, "a") as file:
        box = file["DataStructure/Volume"]
        del box["Cell Data/Phases"], box["Grain Data/Phases"]
        box["Cell Data/FeatureIds"][...] = grains.T[..., None] + 1
        box["Grain Data/Phases"] = [[0], [1], [2], [1], [2]]
    assert_array_equal(load_volume(path).labels, laminate)


@pytest.mark.parametrize("order", ["xyz", "zyx"])
def test_fans_names_its_axes(order, tmp_path, laminate):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["ms"] = laminate if order == "xyz" else laminate.T
        file["ms"].attrs["permute_order"] = np.bytes_(order)
    assert_array_equal(load_volume(tmp_path / "a.h5").labels, laminate)


def test_a_volume_is_one_of_a_stack(write, laminate):
    path = write("plain.h5", np.stack([laminate, laminate + 2]))
    assert_array_equal(load_volume(path, index=1).labels, laminate + 2)
    assert [each.labels.min() for each in load_volumes(path)] == [1, 3] and not holds_grey(path)
    for index in (None, 2, -1):
        with pytest.raises(InputError, match="from 0 to 1"):
            load_volume(path, index=index)


def test_a_volume_keeps_tall_voxels_unless_resampled(write, laminate):
    path = write("gzip.nrrd", laminate, spacing=(1, 1, 2))
    assert load_volume(path).spacing == (1, 1, 2)
    assert_array_equal(load_volume(path, resample=True).labels, laminate.repeat(2, axis=2))
    assert_array_equal(load_volume(path, threshold=1).labels, laminate - 1)
