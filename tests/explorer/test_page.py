import base64
import io
import re
import threading
from datetime import UTC, datetime

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import mkslib
from mkslib import Linear, Phase, Pore, Tension
from mkslib.mechanics.laws import PAPER_LAWS
from mkslib.microstructure.generators import FAMILIES, calibration_recipes
from mkslib.microstructure.segmentation import draw_micrograph
from mkslib.notebook.explorer import case, charts, explore
from mkslib.notebook.explorer.materials import PRESETS

pytestmark = pytest.mark.filterwarnings("ignore::mkslib.MkslibWarning")
LAWS = PAPER_LAWS["dual_phase"]
STEEL = [Phase(law, 210e3) for law in LAWS]
SMALL = mkslib.generate("noise", 0.4, shape=(10, 8, 6), size=3)


@pytest.fixture(scope="module")
def shared_page():
    return explore(SMALL)


@pytest.fixture
def page(shared_page, tmp_path, monkeypatch):
    """One page, since drawing its frames takes a second, reset to an uploaded small volume."""
    monkeypatch.chdir(tmp_path)
    shared_page.pins.curves.clear()
    while shared_page.measured.curves or shared_page.measured.chosen:
        shared_page.measured.remove.click()
    shared_page._solved.clear()
    for each in shared_page._uploads.path.iterdir():
        each.unlink()
    shared_page.tabs.selected_index, shared_page.views.tabs.selected_index = 1, 0
    shared_page.axis.value, shared_page.strain.value = "x", 0.1
    shared_page.laws.preset.index, shared_page.model.value = 0, ""
    upload(shared_page, "small.npy", SMALL)
    return shared_page


def upload(page, name, array):
    """Upload an array, and leave a copy where a script would look for it."""
    np.save(name, array)
    content = io.BytesIO()
    np.save(content, array)
    file = {"name": name, "type": "", "size": content.tell(), "content": content.getbuffer()}
    page.file.upload.value = (file | {"last_modified": datetime.now(UTC)},)


def shown(page, kind):
    return " ".join(page.views.messages.texts(kind))


def download(page, name):
    [data] = re.findall(f'download="{name}" href="[^,]*,([^"]*)"', page.downloads.value)
    return base64.b64decode(data).decode()


def assert_script_repeats(page, **namespace):
    exec(download(page, "explored.py").replace("plt.show()", "plt.close()"), namespace)
    assert list(namespace["tests"]) == list(page.tests)
    for name, test in namespace["tests"].items():
        np.testing.assert_allclose(test.stress, page.tests[name].stress, rtol=1e-9)


def test_the_controls_give_the_volume_and_test_of_the_library(page):
    page.tabs.selected_index = 0
    controls = page.generated
    controls.family.value, controls.fraction.value, controls.seed.value = "fibres", 0.4, 3
    controls.size.value, controls.aspect.value, controls.direction.value = 4, 6, "z"
    page.axis.label, page.strain.value = "45° in xz", -0.05
    page.laws.phases[1].young.value, page.laws.phases[0].poisson.value = 300e3, 0.25
    volume = mkslib.generate("fibres", 0.4, size=4, aspect=6, direction="z", seed=3)
    assert np.array_equal(page.volume, volume)
    phases = [Phase(LAWS[0], 210e3, 0.25), Phase(LAWS[1], 300e3)]
    expected = mkslib.predict_test(volume, phases, Tension(-0.05, (1, 0, 1)))
    assert np.array_equal(page.tests["model"].stress, expected.stress)
    assert f"{expected.proof_stress:.4g} <small>&plusmn;" in page.views.table.value
    assert_script_repeats(page)


@pytest.mark.parametrize("ms", [SMALL + 1, 255 * np.array([SMALL, ~SMALL])], ids=["one", "stack"])
def test_the_script_takes_an_array_with_its_own_labels(ms):
    assert_script_repeats(explore(ms, model="physics"), ms=ms)


def test_each_family_starts_from_its_usual_proportions(page):
    for family in FAMILIES:
        page.generated.family.value = family
        page.generated.fraction.value, page.generated.seed.value = 0.3, 0
        page.generated.direction.value = "x"
        assert np.array_equal(page.generated.read([]).volume, mkslib.generate(family, 0.3))


def test_the_papers_curves_are_there_as_before(page):
    page.axis.value = "y"
    assert list(page.tests) == ["model"] and page.simulation is None
    assert np.array_equal(page.prediction.stress, mkslib.predict_curve(SMALL, *LAWS, 0.1, 1).stress)
    assert np.allclose(page.solve().stress, mkslib.simulate_curve(SMALL, *LAWS, 0.1, 1).stress)
    page.model.value = "paper"
    expected = mkslib.predict_curve(SMALL, *LAWS, 0.1, 1, model="paper").stress
    assert np.array_equal(page.prediction.stress, expected)
    assert np.array_equal(page.tests["paper's problem, model"].stress, expected)
    assert "the paper's model extrapolates" in shown(page, "warning")
    assert_script_repeats(page)
    page.strain.value = -0.1
    assert page.prediction is page.simulation is None and "paper's problem" in shown(page, "error")


@pytest.mark.parametrize(("strength", "young"), [(1, 210), (300, 210e3), (3e8, 210e9)])
def test_bare_laws_get_the_modulus_of_steel_in_their_unit(strength, young):
    page = explore(SMALL, Linear(strength, strength), f"linear:g0={3 * strength}")
    assert page.tests["model"].young == pytest.approx(young, rel=0.01)


def test_pinned_curves_stay_and_are_taken_away(page):
    first = page.tests["model"]
    page.pins.pin.click()
    page.laws.hard.value, page.pins.name.value = "elastic", "<stiff> $1$"
    solved = page.solve_test()
    page.pins.pin.click()
    upload(page, "other.npy", 1 + ~SMALL)
    assert page.tests["A: small.npy, 40% hard, x"] is first
    assert page.tests["B: <stiff> $1$"] is solved and "<stiff>" not in page.views.table.value
    table = pd.read_csv(io.StringIO(download(page, "explored.csv")))
    assert list(table.curve.unique()) == list(page.tests)
    assert np.allclose(table[table.curve.str[0] == "A"].stress_low, first.interval()[0])
    assert_script_repeats(page)
    page.pins.unpin.click()
    assert len(page.tests) == 2


def test_a_measured_test_is_laid_over_and_compared(page):
    model, picture = page.tests["model"], page.views.curve.value
    strain = np.append(np.linspace(0, 0.001, 30), np.linspace(0.0011, 0.09, 400))
    stress = np.interp(strain, model.strain, model.stress) / 1.25
    np.savetxt(
        "lab.csv",
        np.transpose([strain, stress]),
        header="true strain;true stress (MPa)",
        delimiter=";",
        comments="",
    )
    page.measured.path.value = "lab.csv"
    assert page.views.curve.value != picture and "+25.0% on average" in shown(page, "note")
    assert_script_repeats(page)
    page.measured.settings.value = "colour=red"
    assert "no setting 'colour'" in shown(page, "error") and list(page.tests) == ["model"]


def test_a_micrograph_is_segmented_shown_and_budgeted(page):
    mask = mkslib.generate("noise", 0.3, shape=(96, 96, 1), size=12)[:, :, 0]
    upload(page, "grey.npy", draw_micrograph(mask))
    assert page.volume is None and "Under Assume" in shown(page, "note")
    assert page.views.tabs.titles[page.views.tabs.selected_index] == "Micrograph"
    assert np.mean(page.file.picture.labels == mask) > 0.97
    page.file.assume.value, page.file.hard.value = "extruded", "0"
    assert page.volume.mean() == pytest.approx(0.7, abs=0.02)
    assert {"window", "segmentation"} < set(page.tests["model"].budget)
    assert_script_repeats(page)
    upload(page, "small.npy", SMALL)
    assert "Micrograph" not in page.views.tabs.titles


def test_a_picture_keeps_no_trace_of_the_ones_before(page):
    views = page.views
    for tab, panels in enumerate([[views.slices], [views.scores, views.statistics]]):
        views.tabs.selected_index, panels = tab, [views.curve, views.solid, *panels]
        before = [panel.value for panel in panels]
        upload(page, "other.npy", ~SMALL)
        assert all(panel.value != old for panel, old in zip(panels, before, strict=True))
        upload(page, "small.npy", SMALL)
        assert [panel.value for panel in panels] == before


def test_the_solution_is_the_solvers_and_stays_until_the_case_changes(page):
    solved, views = page.solve_test(), page.views
    assert np.allclose(solved.stress, mkslib.simulate_test(SMALL, STEEL).stress)
    before = views.slices.value, views.flow.value, views.curve.value
    views.position.value = 1 - views.position.value / 2
    page.engineering.value = not page.engineering.value
    after = views.slices.value, views.flow.value, views.curve.value
    assert all(new != old for new, old in zip(after, before, strict=True))
    assert page.tests["solver"] is solved and views.flow.layout.display is None
    page.strain.value = 0.05
    assert "solver" not in page.tests and views.flow.layout.display == "none"


@pytest.mark.parametrize("preset", PRESETS)
def test_a_presets_fields_are_its_phases(page, preset):
    page.laws.preset.value = preset
    page.laws.soft.value += " "
    assert page.laws.preset.value == "your own" and "model" in page.tests
    assert page.laws.read().phases == PRESETS[preset].at(page.volume.mean()).phases


@pytest.mark.parametrize(
    ("control", "value", "message"),
    [
        ("laws.soft", "linear:g0=-1", "Soft phase: The Linear law's g0 must be positive"),
        ("laws.hard", "<b>steel", "Hard phase: Unknown hardening law '<b>steel'"),
        ("laws.hard", "true:missing.csv", "missing.csv"),
        ("laws.phases[0].young", 210, "same units"),
        ("strain", 0, "other than 0"),
        ("file.hard", "7", "no label 7"),
        ("file.threshold", "dark", "'dark'"),
        ("laws.phases[0].parameters['g0']", -1, "Soft phase: The PowerLaw law's g0 must be"),
    ],
)
def test_bad_input_shows_a_message_until_it_is_mended(page, control, value, message):
    widget = eval(f"page.{control}")
    good, widget.value = widget.value, value
    assert message in shown(page, "error")
    assert "<b>steel" not in page.views.messages.value and "upload-" not in shown(page, "error")
    assert page.prediction is None and not (page.views.table.value or page.downloads.value)
    assert page.solve_button.disabled and page.save_button.disabled and page.pins.pin.disabled
    widget.value = good
    assert not shown(page, "error") and page.tests and not page.save_button.disabled


@pytest.mark.parametrize(
    "volume", [SMALL & False, SMALL | True, SMALL[:2, :2, :2], SMALL[:, :, :2]]
)
def test_single_phases_and_thin_grids_are_drawn(page, volume):
    upload(page, "odd.npy", volume)
    assert not shown(page, "error") and np.isfinite(page.tests["model"].stress).all()


def test_warnings_are_shown_each_time_and_then_cleared(page):
    for _ in range(2):
        page.strain.value = 0.5
        assert "shape would change" in shown(page, "warning")
        page.strain.value = 0.1
        assert "shape would change" not in shown(page, "warning")


def test_pores_are_predicted_and_a_rate_is_left_to_the_solver():
    page = explore(~SMALL, Pore(), STEEL[0], 0.01)
    assert page.tests["model"].young == pytest.approx(page.solve_test().young, rel=0.1)
    page = explore(SMALL, Phase(LAWS[0], 210e3, r_values=(1, 2, 1)), STEEL[1], 0.01)
    assert "run the solver" in shown(page, "note") and not page.tests


def test_a_stack_gives_the_chosen_volume_and_choices_do_not_outlive_their_file(page):
    upload(page, "stack.npy", np.stack([SMALL, ~SMALL]))
    page.file.number.value = 1
    assert np.array_equal(page.volume, ~SMALL)
    page.file.number.value, page.file.hard.value = 2, "0"
    assert "from 0 to 1" in shown(page, "error")
    np.save("mine.npy", SMALL)
    page.file.path.value = "mine.npy"
    assert np.array_equal(page.volume, SMALL)


def test_the_button_stops_the_solver_that_it_started(page, monkeypatch):
    entered = threading.Event()

    def held(*given, **options):
        entered.set()
        page._background._stopping.wait(120)
        return mkslib.simulate_test(*given, **options)

    monkeypatch.setattr(case, "simulate_test", held)
    page.solve_button.click()
    assert entered.wait(120) and page.solve_button.description == "Stop the solver"
    page.solve_button.click()
    assert "solver" not in page.tests and "stopped" in shown(page, "note")
    assert page.solve_button.description == "Run the solver"


def test_saving_replaces_nothing(page, tmp_path):
    (tmp_path / "mine.csv").write_text("measured")
    page.file_name.value = "mine.vti"
    page.save_button.click()
    page.save_button.click()
    assert "Saved mine_3.vti and mine_3.csv" in shown(page, "note")
    assert (tmp_path / "mine.csv").read_text() == "measured"
    assert np.array_equal(mkslib.load_microstructure("mine_2.vti"), SMALL)
    assert np.allclose(pd.read_csv("mine_2.csv").stress, page.tests["model"].stress)


@pytest.mark.parametrize("name", ["", ".", "curve.csv", "volume.png", "file/below.npz"])
def test_a_bad_name_shows_a_message_and_writes_nothing(page, tmp_path, name):
    (tmp_path / "file").touch()
    page.file_name.value = name
    page.save_button.click()
    assert shown(page, "error") and {each.name for each in tmp_path.iterdir()} == {
        "file",
        "small.npy",
    }


def test_a_calibration_volume_lands_on_its_own_point_in_the_paper_models_basis():
    basis, scores = charts.calibration()
    volume = calibration_recipes()[45].build()
    assert np.allclose(charts.pc_scores(volume, "x"), scores[45])
    assert np.allclose(charts.pc_scores(np.moveaxis(volume, 0, 2), "z"), scores[45])
    components = mkslib.load_model("paper").basis.components
    assert np.allclose(basis.components[: len(components)], components)


def test_the_output_holds_a_static_picture_and_leaves_pyplot_alone():
    settings, figures = dict(plt.rcParams), plt.get_fignums()
    bundle = explore()._repr_mimebundle_()
    assert "application/vnd.jupyter.widget-view+json" in bundle
    assert len(Image.open(io.BytesIO(bundle["image/png"])).getcolors()) > 100
    assert dict(plt.rcParams) == settings and plt.get_fignums() == figures


def test_a_missing_file_at_the_start_is_a_message():
    page = explore("nowhere.npy")
    assert "no such file" in shown(page, "error") and "image/png" not in page._repr_mimebundle_()
