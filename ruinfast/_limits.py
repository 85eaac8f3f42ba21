"""Limits on size and work, which turn a hopeless request into a quick error."""

from dataclasses import dataclass


@dataclass(slots=True)
class Limits:
    """The limits in force. Raise one by assignment: ``ruinfast.limits.work = 1e15``.

    Attributes
    ----------
    points : float
        Length of a lattice, or entries in a table of results.
    work : float
        Multiply-adds in one call. A step of a simulated path counts as 200.
    file_bytes : float
        Size of a file of losses.
    """

    points: float = 2**26
    work: float = 2e13
    file_bytes: float = 2**28


limits = Limits()


def check_points(points: float, what: str, advice: str = "") -> None:
    if not points <= limits.points:  # wording the message would slow every small call
        _check("points", points, f"{what} needs {points:.3g} points", advice)


def check_work(work: float, what: str, advice: str = "") -> None:
    _check("work", work, f"{what} needs about {work:.2g} operations", advice)


def _check(name: str, amount: float, need: str, advice: str) -> None:
    limit = getattr(limits, name)
    if not amount <= limit:
        remedy = f"{advice}, or raise" if advice else "raise"
        raise ValueError(f"{need}, past the limit of {limit:.3g}; {remedy} ruinfast.limits.{name}")
