"""The paper's model: two-point statistics, their PC scores, and three polynomial linkages."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mkslib._arrays import Array, Floats, Mask
from mkslib._checks import as_contrasts
from mkslib.errors import CalibrationWarning, InputError, warn
from mkslib.mechanics.loads import Axis
from mkslib.paper.base import Model, turned_to_x
from mkslib.paper.linkages import MAX_TERMS, Polynomial, as_rows, search
from mkslib.paper.pca import Basis
from mkslib.paper.statistics import two_point
from mkslib.results.responses import RESPONSES, Prediction, Response

# A volume is unfamiliar if a score lies outside the calibration's by this share of their span,
_SCORE_MARGIN = 0.25
# or its fraction by this much.
_FRACTION_MARGIN = 0.02
# Statistics are reduced to scores this many volumes at a time, to bound the memory.
_BATCH = 64


class PaperDescription(NamedTuple):
    """What the model keeps of n volumes.

    ``coefficients`` is (powers, 3, n, 2): each response as a polynomial in (contrast - 1), for
    the volume as given and with its phases swapped.
    """

    fraction: Floats
    coefficients: Floats
    unfamiliar: Mask


@dataclass(eq=False)
class PaperModel(Model):
    """The linkages of Latypov, Toth and Kalidindi, with the PC basis that they were fitted in.

    A polynomial knows no physics, so its values are held to the bounds that every composite
    obeys. Above the calibrated contrasts, the ratios stay at their last values and the strength
    follows its tangent.
    """

    kind: ClassVar[str] = "paper model"
    format_version: ClassVar[int] = 1

    basis: Basis = field(repr=False)
    linkages: dict[str, Polynomial] = field(repr=False)
    score_range: Floats = field(repr=False)
    fraction_range: tuple[float, float]
    contrast_range: tuple[float, float]
    provenance: dict[str, Any] = field(repr=False)

    @classmethod
    def calibrate(
        cls,
        volumes: ArrayLike,
        contrasts: ArrayLike,
        responses: Response | Mapping[str, ArrayLike],
        axis: Axis = 0,
        *,
        cutoff: int | None = None,
        n_components: int = 10,
        **settings: Any,
    ) -> Self:
        """Calibrate on n volumes, loaded along ``axis``, at k contrasts of 1 or more.

        ``responses`` has (n, k) arrays of strength, chi_soft and chi_hard, as `run_campaign` and
        `simulate` return. ``cutoff`` defaults to the longest shift that the cell holds. The
        linkages choose among the first ``n_components`` PCs, but beyond four PCs, among no more
        than one for every four volumes. The ``settings`` go to `mkslib.paper.linkages.search`:
        max_components, degrees, thresholds and max_terms. Left to itself, it takes no more terms
        than there are volumes.
        """
        stack, _ = turned_to_x(volumes, axis, None)
        values, _ = as_contrasts(contrasts)
        if values.min() < 1 or values.max() == 1:
            raise InputError(
                f"Cannot calibrate on the contrasts {values.tolist()}; give none below 1, "
                "and at least one above."
            )
        if len(stack) < 3:
            raise InputError(f"Calibration needs at least 3 volumes, not {len(stack)}.")
        targets = {name: _target(responses, name, len(stack), values) for name in RESPONSES}
        values = np.append(1, values[values > 1])
        reach = [(length - 1) // 2 for length in stack.shape[1:]] if cutoff is None else cutoff
        statistics = two_point(stack, cutoff=reach)
        # Among many PCs, one will suit a few volumes by chance, even in cross-validation.
        basis = Basis.fit(statistics, min(n_components, max(4, len(stack) // 4), len(stack) - 2))
        scores = basis.project(statistics)
        rows, labels = as_rows(scores, values), np.arange(len(stack)).repeat(len(values))
        if not {"degrees", "thresholds"} & set(settings):
            settings.setdefault("max_terms", min(len(stack), MAX_TERMS))
        linkages = {
            name: search(rows, target, labels, **settings)[0].polynomial
            for name, target in targets.items()
        }
        return cls.from_linkages(basis, linkages, scores, stack.mean(axis=(1, 2, 3)), values)

    @classmethod
    def from_linkages(
        cls,
        basis: Basis,
        linkages: Mapping[str, Polynomial],
        scores: Floats,
        fractions: Floats,
        contrasts: Floats,
    ) -> Self:
        """Assemble a model from its parts, and the scores, fractions and contrasts behind them."""
        # Two components at least, so that a volume has a place in the plane of PC space.
        used = max(2, *(linkages[name].n_components for name in RESPONSES))
        return cls(
            basis.truncate(used),
            {name: linkages[name] for name in RESPONSES},
            np.array([scores[:, :used].min(axis=0), scores[:, :used].max(axis=0)]),
            (float(np.min(fractions)), float(np.max(fractions))),
            (1.0, float(np.max(contrasts))),
            {"volumes": len(scores), "contrasts": np.asarray(contrasts, float).tolist()},
        )

    def describe(self, stack: Mask) -> PaperDescription:
        """Project the volumes on the basis, and warn of those unlike the calibration's."""
        window = self.basis.mean.shape
        cutoff = [length // 2 for length in window]
        fraction = np.array([np.count_nonzero(volume) / volume.size for volume in stack])
        scores = np.concatenate(
            [
                self.basis.project(two_point(stack[start : start + _BATCH], cutoff=cutoff))
                for start in range(0, len(stack), _BATCH)
            ]
        )
        # The soft phase's autocorrelation is the hard phase's plus the constant 1 - 2 fraction.
        offset = self.basis.components.sum(axis=(1, 2, 3), dtype=float)
        swapped = scores + np.outer(1 - 2 * fraction, offset)
        both = np.stack([scores, swapped], axis=1).reshape(2 * len(stack), -1)
        degree = max(int(each.exponents[:, -1].max()) for each in self.linkages.values())
        coefficients = np.stack(
            [self.linkages[name].in_contrast(both, degree) for name in RESPONSES], axis=1
        )
        unfamiliar = self._flag_unfamiliar(stack.shape[1:], fraction, scores)
        return PaperDescription(fraction, coefficients.reshape(-1, 3, len(stack), 2), unfamiliar)

    def respond(self, description: PaperDescription, contrast: Floats) -> Floats:
        """Strength, chi soft and chi hard as (3, n, k), for (n, k) contrasts above or below 1."""
        swap = contrast < 1
        ratio = np.where(swap, 1 / contrast, contrast)
        share = np.where(swap, 1 - description.fraction[:, None], description.fraction[:, None])
        within = np.minimum(ratio, self.contrast_range[1])
        coefficients = np.where(
            swap, description.coefficients[..., 1:], description.coefficients[..., :1]
        )
        strength, weak, strong = np.polynomial.polynomial.polyval(within - 1, coefficients, False)

        # The dissipation is concave in the contrast, so the stronger phase never strains faster
        # than the mean nor the weaker one slower. Neither dissipates more than the mixture would.
        mixture = 1 + share * (within - 1)
        mixed = (share > 0) & (share < 1)
        weak = np.where(mixed, np.clip(weak, 1, mixture / np.where(mixed, 1 - share, 1)), 1)
        strong = np.where(mixed, np.clip(strong, 0, 1), 1)
        strength = np.clip(strength, np.where(mixed, 1, mixture), mixture)
        strength += share * strong * (ratio - within)
        return np.where(swap, [strength / ratio, strong, weak], [strength, weak, strong])

    def _predict(
        self,
        description: PaperDescription,
        contrast: Floats,
        single_volume: bool,
        single_contrast: bool,
    ) -> Prediction:
        prediction = super()._predict(description, contrast, single_volume, single_contrast)
        flags = description.unfamiliar
        return replace(prediction, unfamiliar=bool(flags[0]) if single_volume else flags)

    def _flag_unfamiliar(self, shape: tuple[int, ...], fraction: Floats, scores: Floats) -> Mask:
        low, high = self.score_range
        least, most = self.fraction_range
        window = self.basis.mean.shape
        reasons = {
            f"a cell of {shape}, repeated to fill the {window} of the calibration": np.full(
                len(fraction), np.less(shape, window).any()
            ),
            f"a hard fraction outside the calibrated {least:.2f} to {most:.2f}": (
                np.abs(fraction - fraction.clip(least, most)) > _FRACTION_MARGIN
            ),
            "statistics unlike those of the calibration": (
                np.abs(scores - scores.clip(low, high)) > _SCORE_MARGIN * (high - low)
            ).any(axis=1),
        }
        # A single phase is exact, whatever its size.
        flags = np.array(list(reasons.values())) & (fraction > 0) & (fraction < 1)
        unfamiliar = flags.any(axis=0)
        if unfamiliar.any():
            first = int(unfamiliar.argmax())
            subject = "The volume"
            if len(fraction) > 1:
                subject = f"{unfamiliar.sum()} of {len(fraction)} volumes are unfamiliar: "
                subject += f"volume {first}"
            warn(
                f"{subject} has {list(reasons)[flags[:, first].argmax()]}, so the paper's model "
                "extrapolates; check the result with simulate or simulate_curve.",
                CalibrationWarning,
            )
        return unfamiliar

    def to_arrays(self) -> dict[str, Array]:
        """Everything that `from_arrays` needs to rebuild the model."""
        ranges = ("score_range", "fraction_range", "contrast_range")
        arrays = self.basis.to_arrays() | {name: np.array(getattr(self, name)) for name in ranges}
        for name, linkage in self.linkages.items():
            arrays[f"{name}_exponents"] = linkage.exponents
            arrays[f"{name}_coefficients"] = linkage.coefficients
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], provenance: dict[str, Any]) -> Self:
        """Rebuild a stored model."""
        try:
            linkages = {
                name: Polynomial(arrays[f"{name}_exponents"], arrays[f"{name}_coefficients"])
                for name in RESPONSES
            }
            return cls(
                Basis.from_arrays(arrays),
                linkages,
                arrays["score_range"],
                tuple(arrays["fraction_range"].tolist()),
                tuple(arrays["contrast_range"].tolist()),
                provenance,
            )
        except KeyError as error:
            raise InputError(f"The stored model lacks {error}; calibrate it again.") from None


def _target(
    responses: Response | Mapping[str, ArrayLike], name: str, volumes: int, contrasts: Floats
) -> Floats:
    """One response as an (n, k) array that starts with the trivial column at contrast 1."""
    given = (
        responses.get(name) if isinstance(responses, Mapping) else getattr(responses, name, None)
    )
    if given is None:
        raise InputError(f"The responses lack {name}; give {', '.join(RESPONSES)}.")
    values = np.asarray(given, dtype=float)
    columns = values[:, None] if values.ndim == 1 else values
    if columns.shape != (volumes, len(contrasts)):
        raise InputError(
            f"The responses' {name} has shape {values.shape}; "
            f"give ({volumes}, {len(contrasts)}), for the volumes and contrasts."
        )
    return np.column_stack([np.ones(volumes), columns[:, contrasts > 1]])
