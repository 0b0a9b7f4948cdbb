"""What `pdes.fit` returns."""

from __future__ import annotations

import copy
import math
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pdes import dist
from pdes.analysis.fitting.sample import Recording, Values
from pdes.dist.distribution import Distribution
from pdes.errors import InputError, printable
from pdes.results.files import require_writable

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


@dataclass(frozen=True, kw_only=True)
class Fit:
    """One family's maximum-likelihood fit. `text` spells it for `--set` and model files.

    `tests` has a `statistic` and a `p` for `chi_square`, `kolmogorov_smirnov` and
    `anderson_darling`, or is empty if the fit was not tested.
    """

    family: str
    text: str
    parameters: dict[str, float]
    mean: float
    log_likelihood: float
    aic: float
    tests: dict[str, dict[str, float]]

    @property
    def distribution(self) -> Distribution:
        """The distribution that `text` spells."""
        distribution: Distribution = dist.parse(self.text)
        return distribution


class FitResult:
    """The `fits`, lowest AIC first, and the `warnings` to read before using one."""

    def __init__(
        self,
        fits: list[Fit],
        warnings: list[str],
        findings: dict[str, Any],
        values: Values,
        recording: Recording | None = None,
    ) -> None:
        self.fits, self.warnings = tuple(fits), tuple(warnings)
        self._findings, self._values, self._recording = findings, values, recording

    @property
    def best(self) -> Fit:
        return self.fits[0]

    def to_dict(self) -> dict[str, Any]:
        """Return everything, as `pdes fit --json` prints it. An infinite mean is None."""
        fits = [asdict(f) | {"mean": f.mean if math.isfinite(f.mean) else None} for f in self.fits]
        return copy.deepcopy(self._findings) | {"fits": fits, "warnings": list(self.warnings)}

    def plot(
        self, path: str | os.PathLike[str], /, *, label: str = "value", force: bool = False
    ) -> None:
        """Save a histogram, a Q-Q plot and a P-P plot of the first fits, as PNG, SVG or PDF."""
        require_picture(Path(path), force)
        from pdes.analysis.fitting import picture

        figure = picture.draw(self._values, self.fits, printable(label), self._recording)
        picture.save(figure, Path(path))

    def __repr__(self) -> str:
        return f"<FitResult: {self.best.text} and {len(self.fits) - 1} more>"


def require_picture(path: Path, force: bool) -> None:
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise InputError(f"the picture's name must end in .png, .svg or .pdf, unlike {path}")
    require_writable(path, force)
