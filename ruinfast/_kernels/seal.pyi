from .._types import Array

def seal(
    pmf: Array, tail: Array, capped: Array, intensity: float, surplus: float, income: float
) -> float: ...
