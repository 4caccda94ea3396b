import base64
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkBitArray, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkRectilinearGrid
from vtkmodules.vtkFiltersCore import vtkAppendFilter, vtkResampleToImage
from vtkmodules.vtkFiltersGeneral import vtkImageDataToPointSet
from vtkmodules.vtkIOLegacy import vtkStructuredPointsReader
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

import mkslib
from mkslib import InputError, load_microstructure
from mkslib.io.volumes import vti, vtk_legacy
from mkslib.io.volumes.paraview import save_fields

pytestmark = pytest.mark.filterwarnings("error", "ignore:unclosed <socket:ResourceWarning")

TYPES = st.sampled_from(["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
VOLUMES = arrays(
    TYPES, array_shapes(min_dims=3, max_dims=3, min_side=2), elements=st.integers(0, 127)
)
ENCODINGS = {
    "ascii.vtk": [],
    "binary.vtk": ["SetFileTypeToBinary"],
    "ascii.vti": ["SetDataModeToAscii"],
    "appended.vti": [],
}


def filtered(algorithm, dataset):
    algorithm.SetInputDataObject(dataset)
    algorithm.Update()
    return algorithm.GetOutput()


def named(array, name):
    array.SetName(name)
    return array


def read_by_vtk(path):
    reader = vtkXMLImageDataReader() if path.suffix == ".vti" else vtkStructuredPointsReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def cell_array(image, name):
    values = vtk_to_numpy(image.GetCellData().GetArray(name))
    cells = np.subtract(image.GetDimensions(), 1)
    return values.reshape(*cells[::-1], *values.shape[1:]).swapaxes(0, 2)


@given(VOLUMES, st.booleans(), st.sampled_from(["Binary", "ASCII"]), st.sampled_from([42, 51]))
def test_any_legacy_file_reads_as_written(write, values, on_cells, encoding, version):
    settings = [f"SetFileTypeTo{encoding}", ("SetFileVersion", version)]
    (stored,) = vtk_legacy.list_arrays(
        write("ascii.vtk", values, on_cells=on_cells, settings=settings)
    )
    assert_array_equal(stored.read(), values)


@given(
    VOLUMES,
    st.booleans(),
    st.tuples(
        st.tuples(st.just("SetDataMode"), st.integers(0, 2)),
        st.tuples(st.just("SetCompressorType"), st.integers(0, 3)),
        st.tuples(st.just("SetEncodeAppendedData"), st.booleans()),
        st.tuples(st.just("SetByteOrder"), st.integers(0, 1)),
        st.tuples(st.just("SetHeaderType"), st.sampled_from([32, 64])),
        st.tuples(st.just("SetBlockSize"), st.sampled_from([8, 64, 32768])),
    ),
)
def test_any_vti_file_reads_as_written(write, values, on_cells, settings):
    (stored,) = vti.list_arrays(write("ascii.vti", values, on_cells=on_cells, settings=settings))
    assert_array_equal(stored.read(), values)


@given(
    st.lists(st.tuples(st.integers(-(10**9), 10**9), st.text(" \t\r\n", min_size=1)), min_size=1)
)
def test_numbers_survive_any_spacing(tmp_path_factory, items):
    path = tmp_path_factory.mktemp("typed") / "typed.vtk"
    values = "".join(f"{number}{gap}" for number, gap in items)
    path.write_text(
        f"# vtk DataFile Version 2.0\n\nASCII\nDATASET STRUCTURED_POINTS\n"
        f"DIMENSIONS {len(items)} 1 1\nPOINT_DATA {len(items)}\nSCALARS a int\n{values}"
        f"FIELD more 1\n2b 1 {len(items)} int\n{values}"
    )
    first, second = (array.read().ravel().tolist() for array in vtk_legacy.list_arrays(path))
    assert first == second == [number for number, _ in items]


@pytest.mark.parametrize("name", ENCODINGS)
def test_other_attributes_are_stepped_over(name, write, laminate, tmp_path, refusal):
    image = write.vtk_image(laminate)
    notes, bits = named(vtkStringArray(), "notes"), named(vtkBitArray(), "is hard")
    for note in ("two words", "", "x" * 100):
        notes.InsertNextValue(note)
    for label in laminate.ravel(order="F"):
        bits.InsertNextValue(int(label == 2))
    vectors = named(numpy_to_vtk(np.ones((laminate.size, 3)), deep=True), "angles")
    vectors.SetComponentName(1, "Phi")
    vectors.GetRange(-1)  # VTK then writes the range as metadata.
    image.GetFieldData().AddArray(notes)
    image.GetCellData().SetVectors(vectors)
    image.GetCellData().AddArray(bits)
    path = write.save_vtk(tmp_path / name, image, *ENCODINGS[name])
    message = refusal(path)
    assert "'labels' (6 x 9 x 14" in message and "'is hard'" in message and "array=" in message
    for array in ("labels", "is hard"):
        assert_array_equal(load_microstructure(path, array=array), laminate == 2)
    assert "3 components" in refusal(path, array="angles")


@pytest.mark.parametrize("name", ENCODINGS)
def test_an_extent_need_not_begin_at_zero(name, write, laminate, tmp_path):
    image = write.vtk_image(laminate)
    image.SetExtent(-2, 4, 5, 14, 1, 15)
    path = write.save_vtk(tmp_path / name, image, *ENCODINGS[name])
    assert_array_equal(load_microstructure(path), laminate == 2)


@pytest.mark.parametrize("on_cells", [True, False])
def test_pieces_are_joined(on_cells, laminate, tmp_path, refusal):
    def piece(start, stop):
        values = " ".join(map(str, laminate[:, :, start:stop].ravel(order="F")))
        section = "CellData" if on_cells else "PointData"
        return (
            f'<Piece Extent="{extent(start, stop)}"><{section}><DataArray type="UInt8" Name="a" '
            f'format="ascii">{values}</DataArray></{section}></Piece>'
        )

    def extent(start, stop):
        return f"0 {5 + on_cells} 0 {8 + on_cells} {start} {stop - 1 + on_cells}"

    path = tmp_path / "pieces.vti"
    frame = f'<VTKFile><ImageData WholeExtent="{extent(0, 14)}">{{}}</ImageData></VTKFile>'
    path.write_text(frame.format(piece(5, 14) + piece(0, 5)))
    assert_array_equal(load_microstructure(path), laminate == 2)
    path.write_text(frame.format(piece(5, 14)))
    assert "486 voxels in its pieces" in refusal(path)


def test_even_grids_are_images_and_others_are_refused(write, laminate, tmp_path, refusal):
    image, grid, path = write.vtk_image(laminate), vtkRectilinearGrid(), tmp_path / "grid.vtk"
    grid.SetDimensions(7, 10, 15)
    grid.GetCellData().ShallowCopy(image.GetCellData())
    for axis, count in zip("XYZ", (7, 10, 15), strict=True):
        getattr(grid, f"Set{axis}Coordinates")(numpy_to_vtk(0.1 * np.arange(count), deep=True))
    for dataset in (grid, filtered(vtkImageDataToPointSet(), image)):
        assert_array_equal(load_microstructure(write.save_vtk(path, dataset)), laminate == 2)
    grid.SetXCoordinates(numpy_to_vtk(np.arange(7.0) ** 2, deep=True))
    for dataset in (grid, filtered(vtkAppendFilter(), image)):
        assert "Resample To Image" in refusal(write.save_vtk(path, dataset))


def test_the_result_of_resample_to_image_needs_no_choice(write, laminate, tmp_path):
    resampler = vtkResampleToImage()
    resampler.UseInputBoundsOff()
    resampler.SetSamplingBounds(0.5, 5.5, 0.5, 8.5, 0.5, 13.5)
    resampler.SetSamplingDimensions(*laminate.shape)
    path = write.save_vtk(tmp_path / "ms.vti", filtered(resampler, write.vtk_image(laminate)))
    assert_array_equal(load_microstructure(path), laminate == 2)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_typed_legacy_file(newline, tmp_path, refusal):
    path = tmp_path / "typed.vtk"
    text = (
        "# vtk DataFile Version 2.0\n\nASCII\n\ndataset structured_points\ndimensions 2 1 3\n"
        "SPACING 1 1 1\nORIGIN 0 0 0\nPOINT_DATA 6\nSCALARS phase char\nLOOKUP_TABLE default\n"
        "0 1\n0 0 1\n1"
    )
    path.write_text(text, newline=newline)
    assert load_microstructure(path).tolist() == [[[0, 0, 1]], [[1, 0, 1]]]
    path.write_text(text[:-1], newline=newline)
    assert "5 values where its header promises 6" in refusal(path)
    path.write_text(text + " 0", newline=newline)
    assert "do not match its header" in refusal(path)
    path.write_text(text.replace("POINT_DATA", "CELL_DATA"), newline=newline)
    assert "counts points" in refusal(path)


@pytest.mark.parametrize(("claim", "words"), [(10**5, "grid calls for 8"), (8, "not the 8 bytes")])
def test_a_block_may_not_inflate_beyond_its_grid(claim, words, tmp_path, refusal):
    block = zlib.compress(bytes(10**5))
    data = base64.b64encode(np.array([1, claim, 0, len(block)], "<u4").tobytes() + block).decode()
    (tmp_path / "a.vti").write_text(
        '<VTKFile compressor="vtkZLibDataCompressor"><ImageData WholeExtent="0 2 0 2 0 2"><Piece>'
        f'<CellData><DataArray type="UInt8" format="binary">{data}</DataArray></CellData>'
        "</Piece></ImageData></VTKFile>"
    )
    assert words in refusal(tmp_path / "a.vti")


def test_xml_entities_are_refused(write, laminate, refusal):
    path = write("ascii.vti", laminate)
    path.write_text(path.read_text().replace("<VTKF", '<!DOCTYPE a [<!ENTITY b "c">]><VTKF', 1))
    assert "entities" in refusal(path)


@pytest.mark.parametrize("suffix", [".vti", ".vtk"])
@pytest.mark.parametrize("shape", [(6, 9, 14), (64, 128, 256)])
def test_vtk_reads_the_volumes_that_we_write(suffix, shape, tmp_path):
    mask = np.zeros(shape, bool)
    mask[1::3, 2:, 5::2] = True
    mkslib.save_microstructure(tmp_path / f"ms{suffix}", mask, spacing=(1, 2, 0.5))
    image = read_by_vtk(tmp_path / f"ms{suffix}")
    assert image.GetSpacing() == (1, 2, 0.5)
    assert_array_equal(cell_array(image, "phase"), mask)


def test_vtk_reads_the_fields_of_a_simulation(laminate, tmp_path):
    mask, path = laminate[:4, :5, :6] == 2, tmp_path / "fields.vti"
    fields = mkslib.simulate(mask, [2, 3], fields=True).fields
    save_fields(path, mask, fields)
    image = read_by_vtk(path)
    assert_array_equal(
        cell_array(image, "equivalent_strain_rate_1"), fields.equivalent_strain_rate[1]
    )
    for name in ("strain_rate", "deviatoric_stress"):
        for index, letters in enumerate(["XX", "YY", "ZZ", "XY", "YZ", "XZ"]):
            row, column = map("XYZ".index, letters)
            assert image.GetCellData().GetArray(f"{name}_0").GetComponentName(index) == letters
            expected = getattr(fields, name)[0, ..., row, column]
            assert_array_equal(cell_array(image, f"{name}_0")[..., index], expected)
    assert_array_equal(load_microstructure(path), mask)
    with pytest.raises(InputError, match="its own fields"):
        save_fields(path, mask.T, fields)
    with pytest.raises(InputError, match="fields=True"):
        save_fields(path, mask, None)
