from collections.abc import Iterable
from typing import TypeAlias, TypeVar

_T = TypeVar("_T")
_Graph: TypeAlias = tuple[Iterable[_T], Iterable[tuple[_T, _T]]]

def connected_components(G: _Graph[_T]) -> list[list[_T]]: ...
def strongly_connected_components(G: _Graph[_T]) -> list[list[_T]]: ...
