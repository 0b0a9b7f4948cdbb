"""The normal and gamma draws from which many families are made."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pdes.native.primitives import inline

if TYPE_CHECKING:
    from pdes.dist.recipe import Source

# Wichura's rational approximations (algorithm AS 241, 1988), good to 1 part in 10**16. Each is a
# numerator and a denominator, with the highest power first.
_CENTRE_ABOVE = (
    2509.0809287301227,
    33430.57558358813,
    67265.7709270087,
    45921.95393154987,
    13731.69376550946,
    1971.5909503065513,
    133.14166789178438,
    3.3871328727963665,
)
_CENTRE_BELOW = (
    5226.495278852854,
    28729.085735721943,
    39307.89580009271,
    21213.794301586597,
    5394.196021424751,
    687.1870074920579,
    42.31333070160091,
    1.0,
)
_TAIL_ABOVE = (
    0.0007745450142783414,
    0.022723844989269184,
    0.2417807251774506,
    1.2704582524523684,
    3.6478483247632045,
    5.769497221460691,
    4.630337846156546,
    1.4234371107496835,
)
_TAIL_BELOW = (
    1.0507500716444169e-09,
    0.0005475938084995345,
    0.015198666563616457,
    0.14810397642748008,
    0.6897673349851,
    1.6763848301838038,
    2.053191626637759,
    1.0,
)
_FAR_TAIL_ABOVE = (
    2.0103343992922881e-07,
    2.7115555687434876e-05,
    0.0012426609473880784,
    0.026532189526576124,
    0.29656057182850487,
    1.7848265399172913,
    5.463784911164114,
    6.657904643501103,
)
_FAR_TAIL_BELOW = (
    2.0442631033899397e-15,
    1.421511758316446e-07,
    1.8463183175100548e-05,
    0.0007868691311456133,
    0.014875361290850615,
    0.1369298809227358,
    0.599832206555888,
    1.0,
)


@inline
def _polynomial(c: tuple[float, ...], x: float) -> float:
    # In pairs, which the processor works on side by side.
    square = x * x
    upper = (c[0] * x + c[1]) * square + (c[2] * x + c[3])
    lower = (c[4] * x + c[5]) * square + (c[6] * x + c[7])
    return upper * (square * square) + lower


@inline
def normal_quantile(chance: float) -> float:
    offset = chance - 0.5
    if abs(offset) <= 0.425:
        x = 0.180625 - offset * offset
        return offset * _polynomial(_CENTRE_ABOVE, x) / _polynomial(_CENTRE_BELOW, x)
    x = math.sqrt(-math.log(min(chance, 1.0 - chance)))
    if x <= 5.0:
        size = _polynomial(_TAIL_ABOVE, x - 1.6) / _polynomial(_TAIL_BELOW, x - 1.6)
    else:
        size = _polynomial(_FAR_TAIL_ABOVE, x - 5.0) / _polynomial(_FAR_TAIL_BELOW, x - 5.0)
    return math.copysign(size, offset)


@inline
def standard_normal(source: Source) -> float:
    return normal_quantile(source.random())


@inline
def _gamma_from_one(shape: float, source: Source) -> float:
    """Marsaglia and Tsang's method (2000). It keeps at least 95% of its tries."""
    centre = shape - 1 / 3
    spread = 1.0 / math.sqrt(9.0 * centre)
    while True:
        z = standard_normal(source)
        step = spread * z
        if step <= -1.0:
            continue
        # The cube of 1 + step, less 1. Written so, it keeps its digits when the shape is huge.
        excess, square, chance = step * (3.0 + step * (3.0 + step)), z * z, source.random()
        if chance < 1.0 - 0.0331 * square * square or (
            math.log(chance) < 0.5 * square + centre * (3.0 * math.log1p(step) - excess)
        ):
            return centre * (1.0 + step) ** 3


@inline
def standard_gamma(shape: float, source: Source) -> float:
    value = _gamma_from_one(shape if shape >= 1.0 else shape + 1.0, source)
    return value if shape >= 1.0 else value * math.pow(source.random(), 1.0 / shape)


def log_standard_gamma(shape: float, source: Source) -> float:
    """For ratios: with a small shape the draw itself is often too near 0 for a float."""
    value = math.log(_gamma_from_one(shape if shape >= 1.0 else shape + 1.0, source))
    return value if shape >= 1.0 else value + math.log(source.random()) / shape
