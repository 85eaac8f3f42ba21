"""Type names used throughout the package."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Function: TypeAlias = Callable[[Array], Array]
#: A float for scalar arguments, an array otherwise.
Values: TypeAlias = Any
#: Anything that `claims.as_law` takes.
LawLike: TypeAlias = Any

EPS = 2.0**-52
