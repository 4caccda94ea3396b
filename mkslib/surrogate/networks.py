"""An ensemble of small neural networks, evaluated together."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mkslib._arrays import Array, Floats


@dataclass(frozen=True)
class NetworkEnsemble:
    """Members that share a shape: ``weights`` are (members, in, out), ``biases`` (members, 1, out).

    Inputs are standardised by ``centre`` and ``scale``.
    """

    centre: Floats
    scale: Floats
    weights: list[Floats]
    biases: list[Floats]

    def __call__(self, inputs: Floats) -> Floats:
        """Map (n, in) inputs to each member's outputs, (members, n, out)."""
        return forward(self.standardise(inputs), self.weights, self.biases).astype(float)

    def standardise(self, inputs: Floats) -> Floats:
        return ((inputs - self.centre) / self.scale).astype(np.float32)

    def clip(self, inputs: Floats) -> Floats:
        """Hold inputs within four standard deviations, for a network that must not extrapolate."""
        return np.clip(inputs, self.centre - 4 * self.scale, self.centre + 4 * self.scale)

    def to_arrays(self, name: str) -> dict[str, Array]:
        arrays = {f"{name}_centre": self.centre, f"{name}_scale": self.scale}
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            arrays |= {f"{name}_weight_{layer}": weight, f"{name}_bias_{layer}": bias}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], name: str) -> Self:
        layers = range(sum(key.startswith(f"{name}_weight_") for key in arrays))
        return cls(
            arrays[f"{name}_centre"],
            arrays[f"{name}_scale"],
            [arrays[f"{name}_weight_{layer}"] for layer in layers],
            [arrays[f"{name}_bias_{layer}"] for layer in layers],
        )


def forward(values: Floats, weights: list[Floats], biases: list[Floats]) -> Floats:
    """Pass standardised inputs through the layers. The smooth ramp needs no exponential."""
    for layer in range(len(weights)):
        if layer:
            values = values + np.sqrt(values * values + 1) - 1
        values = values @ weights[layer] + biases[layer]
    return values
