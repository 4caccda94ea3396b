"""Reports reduced to strength and ratios, against a cell whose answer is known."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mkslib import DataWarning, InputError
from mkslib.io.fe import load_fe_result, read_frames

FORMATS = ("rpt", "csv", "dat", "ccx")
every_format = pytest.mark.parametrize("kind", FORMATS)


def reduced(job, paths, **options):
    return astuple(load_fe_result(paths, job.ms, job.contrast, **options))


def exact(job):
    return pytest.approx(job.answer, abs=2e-4)


@every_format
@pytest.mark.parametrize("points", [1, 8, 27])
def test_stress_and_peeq(make_job, save, kind, points):
    job = make_job(points=points)
    assert reduced(job, save(getattr(job, kind)(job.columns()))) == exact(job)


@every_format
def test_each_programs_shear_is_counted_once(job, save, kind):
    columns = job.columns(variables=("S", "PE"), strain=0.03, shear=1 if kind == "ccx" else 2)
    path = save(getattr(job, kind)(columns))
    assert reduced(job, path) == exact(job)
    assert reduced(job, path, strain=0.03) == exact(job)


def test_shear_counted_twice_is_named(job, save):
    path = save(job.rpt(job.columns(variables=("S", "PE"))))
    with pytest.warns(DataWarning, match="power balance.*engineering shear"):
        reduced(job, path, strain=0.00201, shear="tensor")


def test_an_unstated_larger_strain_is_named(job, save):
    path = save(job.rpt(job.columns(strain=0.01)))
    with pytest.warns(DataWarning, match="Likely cause: ratios divided by too small an overall"):
        reduced(job, path)
    assert reduced(job, path, strain=0.01) == exact(job)


@every_format
def test_rates_come_from_late_frames_in_any_order(job, save, kind):
    frames = [getattr(job, kind)(job.columns(t, delay=0.2), t) for t in (1.0, 0.4, 0.9)]
    path = save("".join(frames))
    assert [frame.time for frame in read_frames(path)] == [0.4, 0.9, 1.0]
    assert reduced(job, path) == exact(job)
    assert reduced(job, path, frame=1) == exact(job)


@every_format
@pytest.mark.parametrize("times", [[0.9], [0.3, 0.6], [0.5, 0.99]])
@pytest.mark.parametrize("options", [{}, {"strain": 0.002}, {"frame": 0}])
def test_a_job_that_died_between_frames_is_named(job, save, kind, times, options):
    path = save("".join(getattr(job, kind)(job.columns(time), time) for time in times))
    with pytest.warns(DataWarning) as caught:
        reduced(job, path, **options)
    assert f"ends at step time {times[-1]}, not 1" in str(caught[0].message)


def test_a_job_that_died_in_a_later_step_is_named(job, save):
    with pytest.warns(DataWarning, match="step time 1.4, not 2"):
        reduced(job, save(job.ccx(job.columns(), 1.4)))
    assert reduced(job, save(job.ccx(job.columns(), 2.0))) == exact(job)


def test_a_dat_file_gives_the_period_of_its_step(job, save):
    step = "   S T E P       1\n     AND A TOTAL TIME PERIOD OF          2.50\n"
    assert reduced(job, save(step + job.dat(job.columns(), 2.5))) == exact(job)
    with pytest.warns(DataWarning, match="step time 1, not 2.5"):
        reduced(job, save(step + job.dat(job.columns(), 1.0)))
    with pytest.raises(InputError, match="NOT BEEN COMPLETED"):
        reduced(job, save(job.dat(job.columns()) + " THE ANALYSIS HAS NOT BEEN COMPLETED\n"))


def test_rounded_times_of_a_dat_file_do_not_bias_the_rates(job, save):
    frames = [job.dat(job.columns(time), time) for time in (0.051258, 0.939499, 1.0)]
    assert reduced(job, save("".join(frames))) == exact(job)


def test_rows_that_abaqus_leaves_out_count_as_zero(job, save):
    text = job.dat(job.columns(variables=("S",))) + job.dat(job.columns(variables=("PEEQ",)))
    assert len(read_frames(save(text))[0].tables[1].labels) == 8 * np.count_nonzero(~job.ms)
    assert reduced(job, save(text)) == exact(job)


def test_variables_may_be_in_separate_files(job, save):
    paths = [save(job.rpt(job.columns(variables=(name,))), name) for name in ("S", "PEEQ")]
    assert reduced(job, paths) == exact(job)


def test_stresses_in_megapascals(job, save):
    columns = {name: v * (300 if name[0] == "S" else 1) for name, v in job.columns().items()}
    path = save(job.rpt(columns))
    assert reduced(job, path, soft_strength=300) == exact(job)
    with pytest.warns(DataWarning) as caught:
        reduced(job, path)
    assert "soft_strength=" in str(caught[0].message)


@every_format
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_windows_text(job, save, kind, encoding):
    text = getattr(job, kind)(job.columns()).replace("cell", "Gefüge").replace("\n", "\r\n")
    assert reduced(job, save(text.encode(encoding))) == exact(job)


def test_csv_with_semicolons_and_decimal_commas(job, save):
    assert reduced(job, save(job.csv(job.columns(), delimiter=";"))) == exact(job)


@pytest.mark.parametrize("separator", "-._ ")
def test_csv_names_of_components(job, save, separator):
    text = job.csv(job.columns()).replace("S-S", f"S{separator}S")
    assert reduced(job, save(text)) == exact(job)


def test_a_missing_last_row_gives_both_counts(make_job, save):
    job = make_job((21, 21, 21), points=1)
    path = save(job.csv({name: values[:-1] for name, values in job.columns().items()}))
    with pytest.raises(InputError, match=r"9,260 rows.*9,261"):
        reduced(job, path)


@every_format
def test_a_diverged_job_is_refused(job, save, kind):
    columns = job.columns()
    columns["PEEQ"][16] = np.nan
    with pytest.raises(InputError, match="no finite value of PEEQ for element 3"):
        reduced(job, save(getattr(job, kind)(columns)))


def test_exchanged_phases_are_named(job, save):
    with pytest.warns(DataWarning, match="phases being exchanged"):
        load_fe_result(save(job.rpt(job.columns())), ~job.ms, job.contrast)


def test_two_jobs_in_one_report_are_refused(job, save):
    path = save(job.rpt(job.columns(), odb="a.odb") + job.rpt(job.columns(), odb="b.odb"))
    with pytest.raises(InputError, match="mixes the jobs"):
        reduced(job, path)
    assert reduced(job, path, frame=0) == exact(job)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "binary"),
        ("strain,stress\n0,1\n", "no finite-element field output"),
        (" ***ERROR: TOO MANY ATTEMPTS MADE FOR THIS INCREMENT\n", "TOO MANY ATTEMPTS"),
    ],
)
def test_other_files_are_refused(job, save, content, message):
    with pytest.raises(InputError, match=message):
        reduced(job, save(content, "job.dat"))


def test_what_is_missing_is_named(job, make_job, save):
    with pytest.raises(InputError, match="Report PEEQ"):
        reduced(job, save(job.rpt(job.columns(variables=("S",)))))
    with pytest.raises(InputError, match=r"24 elements.*12 voxels"):
        reduced(make_job((1, 4, 3)), save(job.rpt(job.columns())))


@every_format
@given(values=arrays(float, (4, 7), elements=st.floats(1e-30, 1e30) | st.floats(-1e30, -1e-30)))
def test_any_numbers_read_back(make_job, save, kind, values):
    job = make_job((1, 2, 2), points=1)
    columns = dict(zip(job.columns(), values.T, strict=True))
    (frame,) = read_frames(save(getattr(job, kind)(columns)))
    read = {name: table[name] for table in frame.tables for name in table.names}
    assert read.keys() == columns.keys()
    for name in columns:
        np.testing.assert_allclose(read[name], columns[name], rtol=1e-4)


@every_format
def test_a_file_cut_short_is_refused_or_right(make_job, save, kind):
    job = make_job((1, 3, 2), points=1)
    columns = job.columns()
    columns["PEEQ"] = columns.pop("PEEQ")  # Last, where a cut would take its exponent.
    text = getattr(job, kind)(columns)
    refused = 0
    for end in [*range(0, len(text) - 300, 7), *range(len(text) - 300, len(text))]:
        try:
            assert reduced(job, save(text[:end])) == exact(job), text[:end][-40:]
        except InputError as error:
            assert "\n" not in str(error)
            refused += 1
    assert refused > 200


@every_format
@pytest.mark.filterwarnings("ignore::mkslib.DataWarning")
@given(data=st.data())
def test_damage_gives_an_input_error_or_a_result(make_job, save, kind, data):
    job = make_job((1, 2, 2), points=1)
    text = getattr(job, kind)(job.columns())
    for _ in range(3):
        start = data.draw(st.integers(0, len(text)))
        patch = data.draw(st.text('0123456789.E+-,"* \nS', max_size=8))
        text = text[:start] + patch + text[start + data.draw(st.integers(0, 30)) :]
    try:
        assert len(reduced(job, save(text))) == 3
    except InputError as error:
        assert "\n" not in str(error)
