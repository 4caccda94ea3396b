import numpy as np
import pytest
from PIL import Image

import mkslib
from mkslib import solver
from mkslib.analysis.segmenting import segment
from mkslib.analysis.specimens import as_specimen, simulate_test
from mkslib.microstructure.segmentation import draw_micrograph

SOFT, HARD = (mkslib.Phase(mkslib.Linear(g0, 1000), 200e3, 0.3) for g0 in (300, 900))
PHASES = [SOFT, HARD]
QUICK = {"edge": 10, "count": 2}

pytestmark = pytest.mark.filterwarnings("ignore:One phase is too thin")


def image(edge=60, seed=0, size=6, **features):
    shape = (edge, edge, 8)
    return mkslib.generate("noise", 0.4, shape=shape, size=size, seed=seed, **features)[..., 0]


def half_width(test):
    low, high = test.interval()
    return (high - low)[-1] / 2


def test_a_volume_passes_through(tmp_path):
    volume = mkslib.generate("noise", 0.4, shape=8, size=4)
    np.save(tmp_path / "v.npy", volume)
    direct = solver.simulate_test(volume, PHASES, 0.02)
    for source in (volume, volume.tolist(), mkslib.Volume(volume), tmp_path / "v.npy"):
        test = simulate_test(source, PHASES, 0.02)
        assert np.array_equal(test.stress, direct.stress) and set(test.budget) == {"grid"}


def test_a_grey_file_gets_every_cause(tmp_path):
    truth = image(120, size=12)
    Image.fromarray(draw_micrograph(truth, noise=25, shading=0.4).T).save(tmp_path / "sem.png")
    specimen = as_specimen(tmp_path / "sem.png", "isotropic", **QUICK)
    assert specimen.fractions[1] == pytest.approx(truth.mean(), abs=0.015)
    test = simulate_test(specimen, PHASES, 0.02)
    assert set(test.budget) == {"grid", "window", "depth", "segmentation"}
    assert sum(test.budget.values()) == pytest.approx(1)
    assert "more fields of view" in test.summary() and "Left out" in test.summary()
    assert test.young == pytest.approx(200e3, rel=1e-3)


@pytest.mark.filterwarnings("ignore::mkslib.CalibrationWarning")
def test_the_model_agrees_with_the_solver_on_a_sheet():
    specimen = as_specimen(image(aspect=3, size=5), "rolled", edge=12)
    guess = mkslib.predict_test(specimen, PHASES, 0.05, converge=False)
    exact = simulate_test(specimen, PHASES, 0.05, converge=False)
    assert set(guess.budget) == {"model", "window", "depth"}
    assert guess.stress[-1] == pytest.approx(exact.stress[-1], rel=0.03)
    assert guess.spreads["window"][-1] == pytest.approx(exact.spreads["window"][-1], rel=0.2)


def test_the_curve_is_the_mean_of_the_volumes_under_a_reversed_load():
    specimen, load = as_specimen(image(), "isotropic", **QUICK), mkslib.Tension([0.01, -0.01])
    test = simulate_test(specimen, PHASES, load, converge=False)
    each = [solver.simulate_test(v, PHASES, load, converge=False) for v in specimen.volumes]
    for pick in (np.max, np.min):
        assert pick(test.stress) == pytest.approx(np.mean([pick(t.stress) for t in each]), rel=1e-4)
    low, high = test.interval()
    assert (low <= test.stress).all() and (test.stress <= high).all()


def test_the_window_follows_the_rule_of_mixtures_along_fibres():
    """Along an extrusion the stress is linear in the fraction, with a slope of about 600."""
    section = image(30)
    test = simulate_test(section, PHASES, mkslib.Tension(0.05, "z"), assume="extruded")
    error = mkslib.microstructure.reconstruction.fraction_error(section)
    assert test.spreads["window"][-1] == pytest.approx(597 * error, rel=0.05)
    assert "depth" not in test.budget


def test_more_fields_narrow_the_band(tmp_path):
    fields = [image(40, seed) for seed in range(6)]
    for index, field in enumerate(fields):
        Image.fromarray(field.T).save(tmp_path / f"{index}.png")
    one, many = (
        simulate_test(as_specimen(each, "isotropic", **QUICK), PHASES, 0.02, converge=False)
        for each in (fields[0], tmp_path)
    )
    assert half_width(many) < 0.7 * half_width(one)


def test_a_mask_of_0_and_255_suits_a_list_of_phases():
    mask = image()
    specimen = as_specimen(255 * mask.astype(np.uint8), "extruded", phases=PHASES)
    assert specimen.fractions[1] == pytest.approx(mask.mean())


def test_grey_levels_rise_through_the_labels_that_have_phases():
    truth = image(80, size=12)
    specimen = as_specimen(draw_micrograph(truth) / 255, "extruded", phases={4: HARD, 2: SOFT})
    assert specimen.fractions[4] == pytest.approx(truth.mean(), abs=0.015)
    assert set(specimen.fraction_errors["segmentation"]) == {2, 4}


def test_a_segmented_scan_has_its_share():
    scan = draw_micrograph(mkslib.generate("noise", 0.4, shape=16, size=8), blur=0.5)
    test = simulate_test(segment(scan), PHASES, 0.02, converge=False)
    assert set(test.budget) == {"segmentation"} and 0 < half_width(test) < 0.1 * test.stress[-1]


def test_a_specimen_gives_a_table_and_a_summary():
    specimen = as_specimen(draw_micrograph(image(80, size=12)), "isotropic", **QUICK)
    frame = specimen.to_frame().set_index("label")
    assert frame["fraction"].to_dict() == specimen.fractions
    for cause in ("window", "segmentation"):
        assert frame[f"{cause}_error"].to_dict() == specimen.fraction_errors[cause]
    assert repr(specimen).startswith("Specimen of 2 volumes of 10 x 10 x 10 voxels\n")
    assert f"{specimen.fractions[1]:.1%}" in repr(specimen)

    solid = as_specimen(mkslib.Volume(np.ones((2, 3, 4), int), names={1: "iron"}))
    assert solid.to_frame().to_dict("records") == [{"label": 1, "name": "iron", "fraction": 1}]
    assert repr(solid) == "Specimen of 1 volume of 2 x 3 x 4 voxels"


def test_three_phases_with_pores():
    labels = np.where(mkslib.generate("noise", 0.06, shape=(60, 60, 1), seed=5)[..., 0], 7, image())
    phases = {0: SOFT, 1: HARD, 7: mkslib.Pore()}
    stretch = mkslib.Strain([[0.01, None, None], [None, 0.01, None], [None, None, None]])
    test = simulate_test(as_specimen(labels, "isotropic", **QUICK), phases, stretch, converge=False)
    assert set(test.phase_stress) == {0, 1, 7} and half_width(test) > 0
    assert abs(test.stress_tensor[-1, 2, 2]) < 0.01 * test.stress[-1]


@pytest.mark.parametrize(
    "source, assume, message",
    [
        (np.eye(20), None, "isotropic.*rolled.*extruded"),
        ([np.eye(20), np.eye(20)], None, "isotropic"),
        (np.ones((9, 9, 9)), "isotropic", "needs no assumption"),
        ({"top": np.eye(20)}, None, "'xz'"),
        ({"xz": []}, None, "shape"),
        ({"xy": np.eye(20)}, None, "longitudinal"),
        ("absent.png", "rolled", "absent.png"),
    ],
)
def test_bad_input(source, assume, message):
    with pytest.raises(mkslib.InputError, match=message):
        simulate_test(source, PHASES, assume=assume)
