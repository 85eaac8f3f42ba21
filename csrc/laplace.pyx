"""Laplace transforms of a survival function held as Legendre series, and Lundberg's roots."""
import numpy as np

from libc.math cimport cos, exp, fabs, hypot, sin

from ruinfast._kernels.inner cimport tick


ctypedef double complex Complex

cdef enum:
    MOST = 28


cdef inline Complex make(double real, double imag) noexcept nogil:
    cdef Complex z = 0
    z.real, z.imag = real, imag
    return z


cdef inline Complex times(double a, Complex z) noexcept nogil:
    return make(a * z.real, a * z.imag)


cdef inline double size(Complex z) noexcept nogil:
    return fabs(z.real) + fabs(z.imag)


cdef inline Complex decay(Complex z) noexcept nogil:
    cdef double length = exp(-z.real)
    return make(length * cos(z.imag), -length * sin(z.imag))


cdef Py_ssize_t moments(Complex *out, Py_ssize_t terms, Complex rate) noexcept nogil:
    """out[q] = integral over (0, 1) of exp(-rate y) P_q(2y - 1). Returns how many are not zero.

    These are modified spherical Bessel functions of rate/2, which recur downwards stably,
    and upwards where the argument is far above the order.
    """
    cdef Complex z = times(0.5, rate), inverse, now = 1, last = 0, total = 0, following
    cdef double radius = hypot(z.real, z.imag), term = 1
    cdef Py_ssize_t q, start = 0
    for q in range(terms):
        out[q] = 0
    if radius < 1e-100:
        out[0] = 1
        return 1
    inverse = 1 / z
    if not radius < 40:
        last = times(0.5, (1 + decay(rate)) * inverse)
        now = times(0.5, (1 - decay(rate)) * inverse)
        last = -last
        for q in range(terms):
            out[q] = now
            now, last = last + times(2 * q + 1, inverse * now), now
        return terms
    while term > 1e-18:
        start += 1
        term *= radius / (2 * start + 1)
    start += 1
    for q in range(start, -1, -1):
        if q < terms:
            out[q] = now
        total = total + times(2 * q + 1, now)
        following = last + times(2 * q + 1, inverse * now)
        last, now = now, following
    total = 1 / total
    for q in range(min(terms, start + 1)):
        out[q] = out[q] * (-total if q % 2 else total)
    return min(terms, start + 1)


def exponential_moments(Complex rate, Py_ssize_t terms):
    """The integrals over (0, 1) of exp(-rate y) P_q(2y - 1), for q < terms."""
    cdef Complex[::1] out = np.zeros(max(terms, 1), complex)
    moments(&out[0], terms, rate)
    return np.asarray(out)[:terms]


cdef Complex transform(const double[::1] edges, const double[:, ::1] series, Complex rho,
                       Complex *slope) noexcept nogil:
    """The integral of exp(-rho x) times the series, and in `slope` its derivative in rho."""
    cdef Complex e[MOST]
    cdef Complex total = 0, plain, centred, weight
    cdef Py_ssize_t terms = series.shape[1], p, q, used
    cdef double width
    slope[0] = 0
    for p in range(series.shape[0]):
        width = edges[p + 1] - edges[p]
        weight = decay(times(edges[p], rho))
        if rho.real > 0 and size(weight) * fabs(series[p, 0]) < 1e-21 * rho.real * size(total):
            break
        used = min(moments(e, terms + 1, times(width, rho)), terms)
        plain = times(series[p, 0], e[0])
        centred = times(series[p, 0], e[1])
        for q in range(1, used):
            plain = plain + times(series[p, q], e[q])
            centred = centred + times(series[p, q] / (2 * q + 1),
                                      times(q + 1, e[q + 1]) + times(q, e[q - 1]))
        weight = times(width, weight)
        total = total + weight * plain
        slope[0] = slope[0] - weight * (times(edges[p] + width / 2, plain)
                                        + times(width / 2, centred))
    return total


def transforms(const double[::1] edges, const double[:, ::1] series, const Complex[::1] rhos):
    """The integral of exp(-rho x) times the series, for each rho."""
    if series.shape[1] >= MOST:
        raise ValueError("too many terms")
    cdef Complex[::1] out = np.zeros(rhos.shape[0], complex)
    cdef Complex slope
    cdef Py_ssize_t k
    cdef double work = 0
    with nogil:
        for k in range(rhos.shape[0]):
            out[k] = transform(edges, series, rhos[k], &slope)
            tick(&work, 3000 * series.shape[0])
    return np.asarray(out)


def lundberg_roots(const double[::1] edges, const double[:, ::1] series, double intensity,
                   const Complex[::1] discounts):
    """Roots with positive real part of rho (1 - intensity T(rho)) = discount; NaN on failure.

    The first discount is real, where Newton's method falls to the root from the right. Each
    later root starts from the one before.
    """
    if series.shape[1] >= MOST:
        raise ValueError("too many terms")
    cdef Complex[::1] out = np.full(discounts.shape[0], np.nan, complex)
    cdef Complex rho = 0, value, slope, gradient = 1, step, residual
    cdef Py_ssize_t k, _attempt
    cdef double work = 0, least = 0
    with nogil:
        for k in range(discounts.shape[0]):
            if k == 0:
                rho = discounts[0] + intensity
            else:
                rho = rho + (discounts[k] - discounts[k - 1]) / gradient
                rho.real = max(rho.real, least)
            for _attempt in range(2000):
                value = 1 - times(intensity, transform(edges, series, rho, &slope))
                gradient = value - times(intensity, rho * slope)
                residual = rho * value - discounts[k]
                step = residual / gradient
                if not rho.real - step.real > 0.9 * least or 20 < _attempt * (k > 0) < 1500:
                    step = residual  # a contraction, where Newton's step strays
                    if _attempt % 50 > 44 and rho.real - (residual / gradient).real > 0.9 * least:
                        step = residual / gradient
                rho = rho - step
                tick(&work, 3000 * series.shape[0])
                if (size(residual) <= 1e-8 * rho.real * size(gradient)
                        or size(residual) <= 4e-16 * size(rho)):
                    if size(residual) <= 1e-8 * rho.real * size(gradient):
                        rho = rho + step - residual / gradient
                    out[k] = rho
                    break
            if k == 0:
                least = rho.real
    return np.asarray(out)


def ladder_tails(const double[:, ::1] series, double step, double intensity,
                 const Complex[::1] rhos, const Complex[::1] ends):
    """H(x) = intensity * integral from x of exp(-rho (y - x)) P(X > y) dy, on a lattice.

    `series` holds P(X > y) on each cell, and `ends` holds H at the last cell's right edge.
    Returns H at the nodes and its mean on each cell, a row for each rho.
    """
    cdef Py_ssize_t cells = series.shape[0], terms = series.shape[1], k, j, q
    if terms >= MOST:
        raise ValueError("too many terms")
    cdef Complex[:, ::1] tails = np.empty((rhos.shape[0], cells + 1), complex)
    cdef Complex[:, ::1] means = np.empty((rhos.shape[0], cells), complex)
    cdef Complex e[MOST]
    cdef Complex averaged[MOST]
    cdef Complex keep, lose, here, mean, tail, carry, total
    cdef double work = 0, scale = intensity * step
    with nogil:
        for k in range(rhos.shape[0]):
            moments(e, terms + 1, times(step, rhos[k]))
            keep = e[0]
            lose = times(step, rhos[k]) * keep  # 1 - exp(-rho step), to its last digit
            averaged[0] = times(scale / 2, e[0] - e[1])
            for q in range(1, terms):
                averaged[q] = times(scale / (4 * q + 2), e[q - 1] - e[q + 1])
            for q in range(terms):
                e[q] = times(scale, e[q])
            tail = tails[k, cells] = ends[k]
            carry = 0
            for j in range(cells - 1, -1, -1):
                here, mean = carry - lose * tail, keep * tail
                for q in range(terms):
                    here = here + times(series[j, q], e[q])
                    mean = mean + times(series[j, q], averaged[q])
                # Compensated, or rounding would build up over a million cells.
                total = tail + here
                carry = here - (total - tail)
                tail = tails[k, j] = total
                means[k, j] = mean
            tick(&work, 100 * cells)
    return np.asarray(tails), np.asarray(means)
