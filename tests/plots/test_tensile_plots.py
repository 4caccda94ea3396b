import matplotlib.pyplot as plt
import numpy as np
import pytest

from mkslib import InputError, Phase, Strain, TensileTest, Tension, Voce, simulate_test
from mkslib.plots.tensile import trace

MS = (np.random.default_rng(0).random((3, 3, 3)) < 0.3).repeat(2, 0).repeat(2, 1).repeat(2, 2)
PHASES = [Phase(Voce(300, 600, 5000), 210e3), Phase(Voce(900, 1200, 9000), 210e3)]
BIAXIAL = Strain([[0.02, None, None], [None, 0.02, None], [None, None, None]])


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def pulled():
    return simulate_test(MS, PHASES, 0.25)


@pytest.mark.parametrize(
    ("load", "engineering", "names"),
    [
        (Tension(0.25), False, {"Rp0.2", "Rm"}),
        (Tension(0.25), True, {"Rp0.2", "Rm"}),
        (Tension(-0.03), False, {"Rp0.2"}),
        (BIAXIAL, False, {"Rp0.2"}),
    ],
)
def test_the_certificate_lies_on_the_curve(load, engineering, names):
    drawn = trace(simulate_test(MS, PHASES, load, converge=False), engineering)
    assert set(drawn.points) == names and drawn.band is None
    for strain, stress in drawn.points.values():
        on_curve = np.interp(abs(strain), abs(drawn.strain), drawn.stress)
        assert stress == pytest.approx(on_curve, rel=2e-3)


def test_the_band_is_the_interval_in_the_measure_of_the_plot(pulled):
    low, high = trace(pulled, engineering=True, level=0.8).band
    expected = pulled.interval("stress", 0.8) * np.exp(-pulled.strain)
    np.testing.assert_allclose([low, high], expected)


def test_measured_curves_are_laid_over_and_named(pulled):
    measured = TensileTest(pulled.strain, 0.9 * pulled.stress)
    ax = pulled.plot(measured, measured, engineering=True)
    legend = [text.get_text() for text in ax.get_legend().texts]
    assert legend == ["simulated", "measured 1", "measured 2", "90% interval", "Rp0.2", "Rm"]
    [line] = [each for each in ax.lines if each.get_label() == "measured 2"]
    np.testing.assert_allclose(line.get_ydata(), measured.engineering_stress)
    assert ax.get_ylabel() == "engineering stress (MPa)"


def test_what_cannot_be_drawn_is_refused(pulled):
    with pytest.raises(InputError, match="load_test"):
        pulled.plot("specimen.csv")
    with pytest.raises(InputError, match="2 labels for 1 curve"):
        pulled.plot(labels=["a", "b"])
    with pytest.raises(InputError, match="no engineering curve"):
        TensileTest(pulled.strain, pulled.stress, load=BIAXIAL).plot(engineering=True)
