import numpy as np
import pytest
from numpy.testing import assert_allclose

import mkslib
from mkslib.mechanics.green import compliance, mean_gradient
from mkslib.mechanics.tensors import DEVIATORS
from mkslib.surrogate import descriptors
from mkslib.surrogate.descriptors import Waves


@pytest.mark.parametrize("shape", [(4, 5, 6), (1, 2, 7)])
def test_real_waves_apply_the_same_operator_as_an_fft(shape):
    field = np.random.default_rng(0).random((5, *shape), dtype=np.float32)
    angles = np.broadcast_arrays(*np.ix_(*(2 * np.pi * np.fft.fftfreq(size) for size in shape)))
    strain = np.einsum("cij,...j->...ci", DEVIATORS, mean_gradient(angles))
    green, axes = strain @ compliance(angles) @ strain.mT, (1, 2, 3)
    spectrum = np.einsum("xyzcd,dxyz->cxyz", green, np.fft.fftn(field, axes=axes))
    expected = np.fft.ifftn(spectrum, axes=axes).real.reshape(5, -1)

    waves = Waves(shape)

    def transform(fields):
        return [waves.transform(c, each, np.empty_like(each)) for c, each in enumerate(fields)]

    amplitudes = transform(field.reshape(5, -1))
    flow = np.einsum("jcn,jdn,dn->cn", waves.modes, waves.modes, amplitudes, order="C")
    assert_allclose(transform(flow), expected, atol=1e-6)


def test_only_diagonal_layers_let_the_load_flow_freely():
    x, y, _ = np.indices((24, 24, 24))
    along, diagonal = descriptors.describe(np.array([y < 12, (x + y) % 24 < 12]))[:, 3]
    assert along == pytest.approx(0, abs=1e-6)
    assert diagonal == pytest.approx(0.75, abs=0.05)


def test_a_huge_volume_is_described_by_blocks(monkeypatch):
    cell = mkslib.generate("grains", 0.4, shape=12)
    monkeypatch.setattr(descriptors, "_MOST_VOXELS", 12**3)
    tiled, plain = (descriptors.describe(ms[None]) for ms in (np.tile(cell, (2, 3, 1)), cell))
    assert_allclose(tiled, plain, atol=1e-5)
