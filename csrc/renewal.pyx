"""Renewal equations with complex coefficients, on the shared inner loop."""
import numpy as np

from ruinfast._kernels.inner cimport BLOCK, PAD, correlate, tick


ctypedef double complex Complex


def solve(const Complex[::1] escapes, const Complex[:, ::1] tails, const Complex[:, ::1] sources):
    """(escape + tail(0)) y(n) = source(n) + sum of (tail(j - 1) - tail(j)) y(n - j), 0 < j <= n.

    Each row is one equation. A complex correlation is three real ones.
    """
    cdef Py_ssize_t count = sources.shape[1], k, j, i, done, size, at, part
    cdef Complex[:, ::1] out = np.empty((sources.shape[0], count), complex)
    # Real parts, imaginary parts, and their sums; y is stored backwards.
    cdef double[:, ::1] w = np.zeros((3, count + PAD)), y = np.zeros((3, count + PAD))
    cdef double history[3][BLOCK]
    cdef double real[BLOCK]
    cdef double imag[BLOCK]
    cdef double near_real[BLOCK]
    cdef double near_imag[BLOCK]
    cdef Complex factor, value
    cdef double work = 0, a, b
    if count == 0:
        return np.asarray(out)
    with nogil:
        for k in range(sources.shape[0]):
            factor = 1 / (escapes[k] + tails[k, 0])
            for j in range(1, count):
                value = factor * (tails[k, j - 1] - tails[k, j])
                w[0, j], w[1, j], w[2, j] = value.real, value.imag, value.real + value.imag
            for j in range(BLOCK):
                near_real[j], near_imag[j] = w[0, j], w[1, j]
            done = 0
            while done < count:
                size = min(<Py_ssize_t>BLOCK, count - done)
                for part in range(3):
                    correlate(history[part], size, &y[part, count - done], done, &w[part, 1],
                              count - 1)
                for i in range(size):
                    value = factor * sources[k, done + i]
                    real[i] = value.real + history[0][i] - history[1][i]
                    imag[i] = value.imag + history[2][i] - history[0][i] - history[1][i]
                for i in range(size):
                    a, b, at = real[i], imag[i], count - 1 - done - i
                    y[0, at], y[1, at], y[2, at] = a, b, a + b
                    out[k, done + i].real, out[k, done + i].imag = a, b
                    for j in range(1, size - i):
                        real[i + j] += a * near_real[j] - b * near_imag[j]
                        imag[i + j] += a * near_imag[j] + b * near_real[j]
                done += size
                tick(&work, 3 * BLOCK * (done + 100))
    return np.asarray(out)
