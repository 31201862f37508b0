"""A claim priced on finer and wider grids, until they agree."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.model import ModelBase
from itoforge.runtime.pde.equation import Domain
from itoforge.runtime.pde.grid import REFINEMENT
from itoforge.runtime.pde.lattice import Lattice

# The values of some claims on a lattice, and the sizes to set their errors against.
Claims = Callable[[Lattice], tuple[Array, Array]]
Model = TypeVar("Model", bound=ModelBase)

_LEVELS = 9
# By the number of factors, the work of a level after which the next would take many seconds.
_MOST_WORK = {1: 1e7, 2: 2.5e7}
# By how much an error is believed to fall from one level to the next. With one factor a further
# level is cheap, so less is taken on trust.
_STEEPEST_FALL = {1: REFINEMENT**6, 2: REFINEMENT**10}


def refine(domain: Domain, claims: Claims, log_price: Callable[[], float] = float) -> Array:
    """Rows of values, estimated errors and sizes. `log_price` is that of the last attempt."""
    previous = last_change = np.array(np.nan)
    best = np.full((3, 1), np.nan)
    for level in range(_LEVELS):
        lattice = Lattice(domain, level, log_price())
        values, sizes = claims(lattice)
        change, factors = np.abs(values - previous), len(lattice.grids)
        # Changes that fall slowly have more to come. Two levels can also agree by chance, so an
        # error may not fall much faster than the order says.
        ratio = np.clip(np.nan_to_num(change / last_change), 0.5, 0.8)
        errors = np.maximum(change * ratio / (1 - ratio), last_change / _STEEPEST_FALL[factors])
        errors += 1e-11 * sizes
        if level <= 2:
            best = np.array([values, errors, sizes])
        else:
            best[1] = np.fmax(best[1], np.abs(values - best[0]))
            if np.isnan(best[1]).any() or np.max(errors / sizes) < np.max(best[1] / best[2]):
                best = np.array([values, errors, sizes])
        is_hopeless = not np.isfinite(values).all() or lattice.work > _MOST_WORK[factors]
        if np.all(best[1] <= 0.8 * domain.equation.promised * best[2]):
            break
        if level >= 2 and is_hopeless:
            break
        previous, last_change = values, change
    return best


def by_element(
    model: Model, solve: Callable[..., Array], varying: Array, *terms: Array
) -> tuple[Array, Array, Array]:
    """Values, errors and sizes, broadcast over the terms and the model's arrays of parameters.

    `solve(scalar model, increasing values of varying, *scalar terms)` gives a row of each.
    """
    owners = np.arange(np.prod(model._shape, dtype=int)).reshape(model._shape)
    varying, *keys = np.broadcast_arrays(varying, owners, *terms)
    groups: dict[tuple[Any, ...], list[int]] = {}
    for place, key in enumerate(zip(*(key.ravel().tolist() for key in keys), strict=True)):
        groups.setdefault(key, []).append(place)
    results = np.zeros((3, varying.size))
    for (owner, *own), places in groups.items():
        distinct, back = np.unique(varying.ravel()[places], return_inverse=True)
        with np.errstate(all="ignore"):
            results[:, places] = solve(_element(model, owner), distinct, *own)[:, back]
    values, errors, sizes = results.reshape(3, *varying.shape)
    return values, errors, sizes


def _element(model: Model, index: int) -> Model:
    """The model at one element of its arrays of parameters."""
    if not model._shape:
        return model
    fields = {name: getattr(model, name) for name in model._parameters}
    chosen = {name: np.broadcast_to(v, model._shape).flat[index] for name, v in fields.items()}
    return replace(model, **chosen)  # type: ignore[type-var]
