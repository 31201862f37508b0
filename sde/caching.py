"""A cache for functions of a model that leaves their signatures visible to mypy."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


def cached(maxsize: int) -> Callable[[_Function], _Function]:
    """Return `lru_cache`, whose own type would let any model pass for a `Diffusion`."""
    return cast("Callable[[_Function], _Function]", lru_cache(maxsize=maxsize))
