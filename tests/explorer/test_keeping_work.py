"""Painting, choosing laws, saving and reopening, without a browser."""

import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import mkslib
from mkslib import Linear, Phase
from mkslib.microstructure.segmentation import draw_micrograph, draw_strokes
from mkslib.notebook.explorer import explore, uploads
from mkslib.notebook.explorer.controls import in_page_words

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.MkslibWarning")
SMALL = mkslib.generate("noise", 0.4, shape=(10, 8, 6), size=3)
MASK = np.hypot(*np.ogrid[-32:32, -24:24]) < 15
SAMPLE = Path(__file__).parents[1] / "samples" / "explorer_work_v1.npz"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def upload(choice, name):
    choice.upload.value = ({"name": name, "content": Path(name).read_bytes()},)


def measure(name, strength):
    strain = np.append(np.linspace(0, 0.001, 30), np.linspace(0.0011, 0.09, 200))
    stress = np.minimum(200e3 * strain, strength * (1 + 5 * strain))
    header = "true strain,true stress (MPa)"
    np.savetxt(name, np.transpose([strain, stress]), header=header, delimiter=",", comments="")


def with_micrograph():
    Image.fromarray(draw_micrograph(MASK).T).save("field.png")
    page = explore(SMALL, strain=0.05)
    upload(page.file, "field.png")
    page.file.assume.value = "extruded"
    return page


def paint_both(page):
    painter = page.file.painter
    painter.paint([(2, 2), (2, 45), (60, 45), (10, 24)])
    assert "paint the other" in " ".join(page.views.messages.texts("note"))
    painter.brush.value = False
    painter.paint([(25, 24), (40, 24), (32, 14), (32, 34)])


def assert_same(page, other):
    assert list(page.tests) == list(other.tests)
    for name, test in page.tests.items():
        np.testing.assert_allclose(test.stress, other.tests[name].stress, rtol=1e-9)
        if test.spreads:
            np.testing.assert_allclose(test.interval(), other.tests[name].interval(), rtol=1e-9)
    assert page.views.table.value == other.views.table.value


def test_strokes_change_the_outlines_and_can_be_undone():
    page = with_micrograph()
    first, picture = page.tests["model"], page.file.painter.picture()
    paint_both(page)
    assert np.mean(page.file.picture.labels == ~MASK) > 0.8
    assert "segmentation" in page.tests["model"].budget
    assert not np.array_equal(picture, page.file.painter.picture())
    again = eval(page._source.code, {"mkslib": mkslib, "draw_strokes": draw_strokes})
    assert np.array_equal(again.labels, page.file.picture.labels)
    page.file.painter.clear.click()
    assert np.array_equal(page.tests["model"].stress, first.stress)


def test_a_worse_threshold_widens_the_band_and_keeps_the_grey_image():
    page = with_micrograph()
    automatic = page.tests["model"].spreads["segmentation"][-1]
    page.file.threshold.value = "112"
    assert page.file.picture.image.max() > 150 and page.volume.mean() > MASK.mean()
    assert page.tests["model"].spreads["segmentation"][-1] > 1.5 * automatic


def test_one_file_brings_the_page_back():
    page = with_micrograph()
    page.pins.pin.click()
    paint_both(page)
    page.laws.phases[0].kind.value = "swift"
    page.laws.phases[0].parameters["n"].value = 0.15
    page.axis.label, page.engineering.value, page.large_strain.value = "45° in xy", True, True
    for strength in (400, 500):
        measure("lab.csv", strength)
        upload(page.measured, "lab.csv")
    page.solve_test()
    assert list(page.tests)[-2:] == ["lab.csv", "lab_2.csv"] and "solver" in page.tests
    page.save_button.click()
    for name in ("lab.csv", "field.png"):
        Path(name).unlink()
    again = explore("explored.npz")
    assert_same(again, page)
    assert again.file.painter.strokes == page.file.painter.strokes
    assert np.array_equal(mkslib.load_microstructure("explored.npz"), page.volume)

    other = explore(~SMALL, strain=0.02)
    other.pins.pin.click()
    other.take_away.open.value = ({"name": "w.npz", "content": Path("explored.npz").read_bytes()},)
    assert [name[:2] for name in other.tests if name[1] == ":"] == ["A:", "B:"]
    assert np.array_equal(other.tests["solver"].stress, page.tests["solver"].stress)


@pytest.mark.parametrize(
    "given",
    [
        (None,),
        (SMALL, mkslib.dual_phase_steel(0.12, 1.4)),
        (SMALL, Phase(mkslib.Tabulated([0, 1], [200, 700]), 7e4, kinematic=50), mkslib.Pore()),
    ],
    ids=["generated", "alloy", "table"],
)
def test_what_was_given_in_python_is_saved_too(given):
    page = explore(*given, strain=0.03)
    page.generated.family.value, page.generated.size.value = "fibres", 4
    page.save_work("work.npz")
    assert_same(explore("work.npz"), page)


def test_a_function_is_saved_as_a_table_and_given_laws_outrank_saved_ones():
    page = explore(SMALL, lambda strain: 300 + 500 * strain**0.5, Linear(900))
    page.save_button.click()
    assert "saved as a fine table" in " ".join(page.views.messages.texts("warning"))
    stress = explore("explored.npz").tests["model"].stress
    np.testing.assert_allclose(stress, page.tests["model"].stress, rtol=1e-3)
    assert explore("explored.npz", Linear(100), Linear(100)).tests["model"].stress[-1] < 101


def test_work_of_version_1_opens():
    page = explore(SAMPLE)
    assert not page.views.messages.texts("error") and len(page.file.painter.strokes) == 2
    assert list(page.tests)[-2:] == ["A: field.png, 22% hard, x", "lab.csv"]
    assert page.laws.soft.value == "linear:g0=300,h=1000" and page.strain.value == 0.05


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 2}, "upgrade mkslib"), ({"state": {"open": "x"}}, "is damaged")],
)
def test_newer_or_damaged_work_is_a_message(change, message):
    with zipfile.ZipFile(SAMPLE) as old, zipfile.ZipFile("bad.npz", "w") as new:
        document = json.loads(old.read("explorer/state.json"))
        new.writestr("explorer/state.json", json.dumps(document | change))
    assert message in " ".join(explore("bad.npz").views.messages.texts("error"))


def test_two_uploads_of_one_name_stay_apart_and_pins_say_how_they_differ():
    page = explore(SMALL, strain=0.05)
    for volume in (SMALL, ~SMALL):
        np.save("a.npy", volume)
        upload(page.file, "a.npy")
        page.pins.pin.click()
    page.laws.phases[0].parameters["g0"].value = 333
    differences = re.findall(r'colspan="7">([^<]*)', page.views.table.value)
    assert differences == [
        "file a_2.npy, soft g0 333",
        "file a.npy, soft g0 285",
        "file a_2.npy, soft g0 285",
    ]


def test_the_solvers_result_outlives_a_change_of_tab_and_a_measured_test():
    page = explore(SMALL, strain=0.02)
    solved, page.tabs.selected_index = page.solve_test(), 0
    assert "solver" not in page.tests
    page.tabs.selected_index = 1
    measure("lab.csv", 400)
    upload(page.measured, "lab.csv")
    assert page.tests["solver"] is solved


def test_it_opens_past_the_greatest_force_with_a_card():
    page = explore()
    assert (
        page.tests["model"].tensile_strength > 0
        and 'download="explored.inp"' in page.downloads.value
    )


@pytest.mark.parametrize("kind", mkslib.mechanics.laws.FORMULAS)
def test_each_law_of_the_list_starts_valid_and_follows_its_fields(kind):
    page = explore(SMALL, Linear(300), Linear(900))
    fields = page.laws.phases[0]
    fields.kind.value = kind
    first, before = fields.box.children[2].children[0], page.tests["model"].stress[-1]
    first.value *= 1.2
    assert page.tests["model"].stress[-1] > before and fields.law.value.startswith(kind)


def test_a_composition_gives_the_steel_of_the_library():
    page = explore(SMALL, strain=0.05)
    page.laws.preset.value = "dual-phase steel by its composition"
    page.laws.composition["C"].value = 0.14
    expected = mkslib.predict_test(SMALL, mkslib.dual_phase_steel(0.14, 1.5), 0.05)
    np.testing.assert_allclose(page.tests["model"].interval(), expected.interval())


def test_an_upload_that_is_too_large_says_so_and_leaves_no_curve():
    page = explore(SMALL, strain=0.05)
    about = {"name": "scan.tif", "size": uploads.LARGEST + 1, "start": 0}
    page.file.upload._take_part(None, about, [b"0"])
    assert "scan.tif was not uploaded" in page.views.messages.texts("error")[0] and not page.tests


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("It is grey; cut it with segment(). Next.", "It is grey. Next."),
        ("It has two; choose one with array= (--array).", "It has two; choose one with Array."),
        ("Odd; check it with simulate_test.", "Odd; check it with the solver."),
        ("It is 2-D; give spacing= for it.", "It is 2-D."),
        (
            "Bad; write it as voce:g0=NUMBER,g_inf=NUMBER.",
            "Bad; write it as voce:g0=NUMBER,g_inf=NUMBER.",
        ),
        ("It saturates; make g_inf >= g0.", "It saturates; make g_inf >= g0."),
    ],
)
def test_messages_name_only_what_the_page_has(message, shown):
    assert in_page_words(message) == shown
