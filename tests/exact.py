"""Independent values of ruin probabilities. Nothing here shares code with the package."""

import math
from fractions import Fraction

import mpmath as mp
import numpy as np
from numpy.polynomial import Polynomial
from scipy import integrate, optimize, special, stats


def hidden(frozen):
    """The same continuous law under no name that the package knows, to keep off its fast paths."""

    class Hidden(stats.rv_continuous):
        def _pdf(self, x):
            return frozen.pdf(x)

        def _cdf(self, x):
            return frozen.cdf(x)

        def _ppf(self, q):
            return frozen.ppf(q)

        def _logpdf(self, x):
            return frozen.logpdf(x)

    return Hidden(a=frozen.support()[0], b=frozen.support()[1])()


class Rational:
    """The classical model at claim rate 1, for a mixture of Erlang laws (weight, shape, rate)."""

    def __init__(self, parts, loading):
        self.mean = sum(weight * shape / rate for weight, shape, rate in parts)
        self.premium = (1 + loading) * self.mean
        factors = [Polynomial([1, 1 / rate]) ** shape for _, shape, rate in parts]
        self.below = math.prod(factors, start=Polynomial([1.0]))
        self.above = sum(
            weight * math.prod(factors[:i] + factors[i + 1 :], start=Polynomial([1.0]))
            for i, (weight, _, _) in enumerate(parts)
        )
        self.parts = parts

    def _exponent(self, s):
        claims = sum(mp.mpf(w) * ((1 + s / mp.mpf(r)) ** -k - 1) for w, k, r in self.parts)
        return mp.mpf(self.premium) * s + claims

    def _slope(self, s):
        return self.premium - sum(
            mp.mpf(w) * k / r * (1 + s / mp.mpf(r)) ** (-k - 1) for w, k, r in self.parts
        )

    def discounted(self, delta, u, barrier=None):
        """E[exp(-delta T)], through the partial fractions of the scale functions."""
        equation = Polynomial([-1 - complex(delta), self.premium]) * self.below + self.above
        roots = []
        for root in sorted(equation.roots(), key=lambda z: -z.real):
            root = mp.mpc(root)
            for _ in range(5):
                root -= (self._exponent(root) - delta) / self._slope(root)
            roots.append(root)
        rho, slopes = roots[0], [self._slope(root) for root in roots]

        def ruin(x):
            pairs = zip(roots[1:], slopes[1:], strict=True)
            return delta * sum((1 / r - 1 / rho) * mp.exp(r * x) / slope for r, slope in pairs)

        def scale(x):
            return sum(mp.exp(r * x) / slope for r, slope in zip(roots, slopes, strict=True))

        if barrier is None:
            return ruin(u)
        return ruin(u) - ruin(barrier) * scale(u) / scale(barrier)

    def ruin(self, u, t=math.inf, barrier=None, terms=48):
        """A finite horizon is by Euler summation of the Bromwich integral, in 40 digits."""
        with mp.workdps(40):
            if t == math.inf:
                return float(self.discounted(mp.mpf(10) ** -25, u, barrier).real)
            t, sums, total = mp.mpf(t), [], 0
            for k in range(terms + 1):
                delta = mp.mpc(18, mp.pi * k) / t
                total += (
                    (-1) ** k * (self.discounted(delta, u, barrier) / delta).real / (1 + (k == 0))
                )
                sums.append(total)
            mean = sum(mp.binomial(24, j) * sums[-1 - j] for j in range(25)) / 2**24
            return float(mp.exp(18) / t * mean)

    def moments(self, u, barrier=None):
        """The mean and standard deviation of the time to ruin, given ruin."""
        with mp.workdps(60):
            step = mp.mpf(10) ** -12
            a, b, c = (mp.log(self.discounted(k * step, u, barrier).real) for k in (1, 2, 3))
            return float((a - b) / step), float(mp.sqrt(a - 2 * b + c) / step)


def exponential(u, t, loading):
    """Exponential claims of mean 1 at rate 1, by the classical trigonometric integral."""
    rho = 1 / (1 + loading)
    root, time = math.sqrt(rho), (1 + loading) * t

    def integrand(x):
        size = math.exp(
            2 * root * time * math.cos(x) - (1 + rho) * time + u * (root * math.cos(x) - 1)
        )
        turn = u * root * math.sin(x)
        return size * (math.cos(turn) - math.cos(turn + 2 * x)) / (1 + rho - 2 * root * math.cos(x))

    rest = integrate.quad(integrand, 0, math.pi, epsabs=1e-14, epsrel=1e-13, points=[0.03])[0]
    return rho * math.exp(-(1 - rho) * u) - rho / math.pi * rest


def transform_inverse(claims_transform, mean, loading, u):
    """Ultimate ruin from the Laplace transform of the claims, by Talbot's method."""
    with mp.workdps(50):
        premium = (1 + mp.mpf(loading)) * mean

        def transform(s):
            return 1 / s - (premium - mean) / (premium * s - 1 + claims_transform(s))

        return float(mp.invertlaplace(transform, u, method="talbot"))


def pareto(shape, loading, u):
    """Ultimate ruin for Lomax claims of scale 1."""

    def transform(s):
        return shape * mp.exp(s) * mp.expint(shape + 1, s)

    with mp.workdps(50):
        shape = mp.mpf(shape)
        return transform_inverse(transform, 1 / (shape - 1), loading, u)


def gamma_from_zero(shape, loading, t):
    """Takacs: psi(0, t) = E[min(S, ct)] / ct, for gamma claims of scale 1."""
    income, n = (1 + loading) * shape * t, np.arange(1, int(t + 12 * t**0.5 + 40))
    capped = n * shape * special.gammainc(n * shape + 1, income)
    capped += income * special.gammaincc(n * shape, income)
    return float(stats.poisson.pmf(n, t) @ capped / income)


def _sums(atoms, weights, top):
    """For each number of claims, the law of their sum up to `top`, as exact fractions."""
    laws = [{Fraction(0): mp.mpf(1)}]
    while laws[-1]:
        following = {}
        for total, chance in laws[-1].items():
            for atom, weight in zip(atoms, weights, strict=True):
                if (key := total + Fraction(atom)) <= top:
                    following[key] = following.get(key, 0) + chance * mp.mpf(weight)
        laws.append(following)
    return laws


def atoms_ultimate(atoms, weights, premium, u):
    """Erlang's alternating series for claims with a few positive values, at rate 1."""
    with mp.workdps(30 + int(2 * u / min(atoms))):
        weights = [mp.mpf(w) / mp.fsum(weights) for w in weights]
        total = 0
        for n, law in enumerate(_sums(atoms, weights, Fraction(u))):
            for amount, chance in law.items():
                x = (mp.mpf(u) - mp.mpf(amount.numerator) / amount.denominator) / premium
                total += chance * mp.exp(x) * (-x) ** n / mp.factorial(n)
        return float(1 - (1 - mp.fdot(atoms, weights) / premium) * total)


def atoms_finite(atoms, weights, premium, u, t):
    """Seal's formula over every sum of a few positive values, at rate 1, with no lattice."""
    top = u + premium * t
    laws = _sums(atoms, weights, Fraction(top))
    n, amounts, chances = np.array(
        [(k, float(x), float(p)) for k, law in enumerate(laws) for x, p in law.items()]
    ).T
    survival = stats.poisson.pmf(n, t) @ chances
    for count, amount, chance in zip(n, amounts, chances, strict=True):
        if amount > u:
            left = top - amount
            room = np.maximum(1 - amounts / left, 0) if left > 0 else n == 0
            later = (stats.poisson.pmf(n, left / premium) * room) @ chances
            survival -= chance * stats.poisson.pmf(count, (amount - u) / premium) * later
    return 1 - survival


def segerdahl(rate, premium, interest, u):
    """Exponential claims of mean 1 under a constant force of interest."""
    with mp.workdps(25):
        a, x = mp.mpf(rate) / interest, mp.mpf(premium) / interest

        def upper_gamma(start):
            peak = max(start, a)
            width = 1 / (abs(1 - a / peak) + 1 / mp.sqrt(peak))
            cuts = [peak + k * width for k in (-30, -8, -2, 0, 2, 8, 30, 200)]
            cuts = [start, *(cut for cut in cuts if cut > start)]
            scaled = mp.quad(lambda y: (y / peak) ** (a - 1) * mp.exp(peak - y), cuts)
            return scaled * peak ** (a - 1) * mp.exp(-peak)

        return float(upper_gamma(x + u) / (upper_gamma(x) + x**a * mp.exp(-x) / a))


def gamma_over_beta(rate, drift, volatility, u):
    """Exponential claims of mean 1 and no premium: P(G / B > u), and its tail constant."""
    with mp.workdps(25):
        beta = 2 * mp.mpf(drift) / mp.mpf(volatility) ** 2 - 1
        b = beta / 2 * (mp.sqrt(1 + 8 * rate / (volatility * beta) ** 2) - 1)
        constant = mp.gamma(b + beta) / mp.gamma(b) / beta / mp.beta(beta, 1 + b)

        def integrand(g):
            below = mp.betainc(beta, 1 + b, 0, g / u, regularized=True)
            return below * g ** (b - 1) * mp.exp(-g) / mp.gamma(b)

        cuts = sorted({0, *(min(u, k * (b + beta + 1)) for k in (0.5, 1, 2, 4, 10, 60)), u})
        value = mp.quad(integrand, cuts) + mp.gammainc(b, u, regularized=True)
        return float(value), float(constant)


def gamma_total(count_pmf, shape, x, stop_loss=False):
    """P(S > x), or the stop-loss, for gamma claims of scale 1 and P(N = n) = count_pmf[n]."""
    shapes = shape * np.arange(1, len(count_pmf))
    tails = special.gammaincc(shapes, x)
    if stop_loss:
        tails = shapes * special.gammaincc(shapes + 1, x) - x * tails
    return float(count_pmf[1:] @ tails)


def renewal_exponential(wait_transform, premium, u):
    """Sparre Andersen with exponential claims of mean 1: psi(u) = (1 - R) exp(-R u)."""
    root = optimize.brentq(
        lambda r: (wait_transform(premium * r) - 1 + r) / r, 1e-5, 1 - 1e-12, xtol=1e-16
    )
    return (1 - root) * np.exp(-root * np.asarray(u))
