"""A value with its error and its method: what every engine returns."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._types import Array


class Answer(NamedTuple):
    """The truth lies in value ± error, point by point."""

    value: Array
    error: Array
    #: The names of the methods used, joined by "+". A step within a method leaves it empty.
    method: str = ""

    @classmethod
    def unknown(cls, points: int) -> "Answer":
        """An answer that any other improves on."""
        return cls(np.zeros(points), np.full(points, math.inf))

    @classmethod
    def exact(cls, value: Array) -> "Answer":
        return cls(value, np.zeros(len(value)), "exact")

    def named(self, method: str) -> "Answer":
        return self._replace(method=method)

    def widened(self, error: Array | float) -> "Answer":
        return self._replace(error=self.error + error)

    def as_ceiling(self, where: Array) -> "Answer":
        """At these points, the truth is only known to lie between zero and this answer."""
        value, error, method = self
        value, error = np.where(where, (value + error) / 2, [value, error])
        return Answer(value, error, method)

    def at(self, points: Array) -> "Answer":
        return Answer(self.value[points], self.error[points], self.method)

    def improved(self, points: Array, other: "Answer") -> "Answer":
        """This answer, with the other's in its place at those of the points where it is better."""
        better = other.error <= self.error[points]
        if not better.any():
            return self
        value, error = self.value.copy(), self.error.copy()
        value[points[better]], error[points[better]] = other.value[better], other.error[better]
        return Answer(value, error, joined([self.method, other.method]))


def joined(methods: Iterable[str]) -> str:
    """The distinct names among these methods, as one."""
    return "+".join(sorted({name for method in methods for name in method.split("+") if name}))
