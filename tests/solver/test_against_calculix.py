"""A reversal, and a pull after cooling, against CalculiX on the same B-bar bricks."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mkslib
from mkslib.io.fe import mesh

pytestmark = pytest.mark.skipif(
    not shutil.which("ccx"), reason="needs CalculiX: apt install calculix-ccx"
)
LABELS = np.random.default_rng(3).integers(0, 3, (5, 4, 4))
BULK = 150e3  # one set of springs carries every brick's pressure
SHEARS = (60e3, 80e3, 130e3)
TABLES = ([(0, 200), (0.01, 280), (1, 900)], [(0, 450), (0.004, 600), (1, 2000)], None)
PATH = (0.008, -0.004)


def deck(path=PATH, dilatations=None):
    shape, (x, y, z) = LABELS.shape, mesh.driven_nodes(LABELS.shape)
    yield from mesh.bricks(shape, "C3D8")
    yield from mesh.periodic_equations(shape)
    yield from mesh.volume_springs(shape)
    for label, (shear, table) in enumerate(zip(SHEARS, TABLES, strict=True)):
        members = np.flatnonzero(mesh.in_element_order(label == LABELS)) + 1
        yield from mesh.element_set(f"P{label}", members)
        yield from (f"*MATERIAL, NAME=P{label}", "*ELASTIC", f"{2e-7 * shear:e}, -0.9999999")
        if table:
            yield from ("*PLASTIC", *(f"{stress}., {strain:f}" for strain, stress in table))
        yield f"*SOLID SECTION, ELSET=P{label}, MATERIAL=P{label}"
    yield from ("*NSET, NSET=DRIVEN", f"{x}, {y}, {z}")
    yield from ("*BOUNDARY", "1, 1, 3", f"{x}, 2, 3", f"{y}, 3, 3", "DILATATION, 2, 3")
    yield from ("*SPRING, ELSET=BULK", "1", f"{BULK:f}")
    for strain in path:
        yield from ("*STEP, INC=1000", "*STATIC", "0.025, 1., 1.E-5, 0.025")
        if strain is None:  # A spring's free length changes as a force on it does.
            own = mesh.in_element_order(np.take(dilatations, LABELS))
            yield from (
                "*CLOAD",
                *(
                    f"{mesh.node(shape, *shape) + n}, 1, {BULK * each:f}"
                    for n, each in enumerate(own, 1)
                ),
            )
        else:
            yield from ("*BOUNDARY", f"{x}, 1, 1, {strain * shape[0]:f}")
        yield from ("*NODE PRINT, NSET=DRIVEN, FREQUENCY=1000", "U")
        yield from ("*EL PRINT, ELSET=CELL, FREQUENCY=1000", "S", "*END STEP")


def blocks(text, title):
    found = re.findall(rf"{title}[^\n]*\n\n(.*?)(?:\n\n|\Z)", text, re.DOTALL)
    return [np.loadtxt(each.splitlines()) for each in found]


def solved(tmp_path, *arguments):
    (tmp_path / "job.inp").write_text("\n".join(deck(*arguments)) + "\n")
    run = subprocess.run(["ccx", "job"], cwd=tmp_path, capture_output=True, text=True)
    assert "*ERROR" not in run.stdout, run.stdout[-500:]
    text = (tmp_path / "job.dat").read_text()
    # The bricks hold only the deviator, which is two thirds of a uniaxial stress.
    stresses = [1.5 * each[:, 2].mean() for each in blocks(text, "stresses")]
    strains = [np.diag(each[:, 1:]) / LABELS.shape for each in blocks(text, "displacements")]
    return stresses, strains


def phases(expansions=(0, 0, 0)):
    return [
        mkslib.Phase(
            table and mkslib.Tabulated(*zip(*table, strict=True)),
            young=9 * BULK * shear / (3 * BULK + shear),
            poisson=(3 * BULK - 2 * shear) / (6 * BULK + 2 * shear),
            expansion=expansion,
        )
        for shear, table, expansion in zip(SHEARS, TABLES, expansions, strict=True)
    ]


def test_free_tension_and_a_reversal(tmp_path):
    stresses, strains = solved(tmp_path)
    test = mkslib.simulate_test(LABELS, phases(), mkslib.Tension(PATH), converge=False)
    ends = [np.argmax(test.strain), -1]
    assert_allclose(test.stress[ends], stresses, rtol=3e-3)
    assert_allclose(np.einsum("nii->ni", test.strain_tensor[ends]), strains, atol=2e-5)


def test_a_pull_after_cooling(tmp_path):
    expansions, cooling = np.array([23e-6, 14e-6, 5e-6]), mkslib.TemperatureChange(-300)
    cooled, test, cold = (
        mkslib.simulate_test(LABELS, phases(expansions), load, converge=False)
        for load in (cooling, [cooling, mkslib.Tension(0.003)], mkslib.Tension(0.003))
    )
    free = np.diag(cooled.strain_tensor[-1])
    stresses, strains = solved(tmp_path, (None, free[0] + 0.003), -900 * expansions)
    assert_allclose([free, free + np.diag(test.strain_tensor[-1])], strains, atol=1e-5)
    assert test.stress[-1] == pytest.approx(stresses[1], rel=4e-3)
    assert cold.stress[-1] != pytest.approx(stresses[1], rel=0.02)
