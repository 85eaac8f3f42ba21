# What the path loops share: exact draws from a table, the tally, and the trace of one path.
import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, exp, expm1, fabs, log, sqrt
from libc.stdint cimport int64_t, uint64_t

from ruinfast._kernels.inner cimport tick


cdef extern from "numpy/random/bitgen.h" nogil:
    ctypedef struct bitgen_t:
        void *state
        uint64_t (*next_uint64)(void *) noexcept nogil
        double (*next_double)(void *) noexcept nogil

cdef extern from * nogil:
    """
    extern double random_standard_exponential(bitgen_t *);
    extern double random_standard_normal(bitgen_t *);
    """
    double random_standard_exponential(bitgen_t *)
    double random_standard_normal(bitgen_t *)

cdef enum:
    STAGES = 40  # tilts that one simulation may switch between
    STEP_COST = 200

cdef struct Piece:
    double keep
    double other
    double left
    double width
    double sure

cdef struct Sampler:
    const Piece *pieces
    const double *series
    Py_ssize_t count
    Py_ssize_t terms


cdef bitgen_t *bits_of(bit_generator) except NULL:
    return <bitgen_t *>PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")


cdef Sampler sampler_of(arrays) except *:
    """The caller keeps `arrays` alive."""
    cdef const double[:, ::1] pieces = arrays[0], series = arrays[1]
    return Sampler(<const Piece *>&pieces[0, 0], &series[0, 0], pieces.shape[0], series.shape[1])


cdef inline double uniform(bitgen_t *bits) noexcept nogil:
    return bits.next_double(bits.state)


cdef inline double draw(const Sampler *law, bitgen_t *bits) noexcept nogil:
    """Pick a piece by Walker's alias method, then a point in it by rejection under its top."""
    cdef const Piece *piece = law.pieces
    cdef Py_ssize_t i = 0, q
    cdef uint64_t word
    cdef double u, place, height
    while True:
        if law.count > 1:
            u = uniform(bits) * law.count
            i = <Py_ssize_t>u
            i += (u - i >= law.pieces[i].keep) * (<Py_ssize_t>law.pieces[i].other - i)
            piece = law.pieces + i
        if piece.width == 0:
            return piece.left
        word = bits.next_uint64(bits.state)
        place = (<int64_t>(word >> 16) + 0.5) * (1.0 / 281474976710656.0)
        u = <double><int64_t>(word & 65535)
        if u + 1 > piece.sure * 65536:
            height = 0
            for q in range(law.terms - 1, -1, -1):
                height = height * (2 * place - 1) + law.series[i * law.terms + q]
            if u + uniform(bits) >= height * 65536:
                continue
        return piece.left + piece.width * place


cdef class Record:
    """Sums of weights, and of their squares, by surplus and by the first horizon not before ruin.

    Weights are divided by exp(offset) for their surplus, so that tiny ones can be squared.
    """

    cdef const double[::1] levels, offsets, horizons
    cdef double[:, :, ::1] sums
    cdef double[:, ::1] trace
    cdef const unsigned char[::1] stop
    cdef Py_ssize_t traced
    cdef double work

    def __init__(self, levels, offsets, horizons, stop, Py_ssize_t trace_size=0):
        self.levels, self.offsets, self.horizons, self.stop = levels, offsets, horizons, stop
        self.sums = np.zeros((2, len(levels), len(horizons)))
        self.trace = np.zeros((trace_size, 2))

    def tally(self):
        return np.asarray(self.sums)

    def path(self):
        """The points marked, or None if there was no room for them all."""
        return np.asarray(self.trace)[:self.traced] if self.traced <= len(self.trace) else None


cdef inline void ruin(Record record, Py_ssize_t level, double time,
                      double log_weight) noexcept nogil:
    cdef Py_ssize_t low = 0, high = record.horizons.shape[0] - 1, middle
    cdef double weight = exp(min(log_weight - record.offsets[level], 300.0))
    while low < high:
        middle = (low + high) // 2
        if record.horizons[middle] < time:
            low = middle + 1
        else:
            high = middle
    record.sums[0, level, low] += weight
    record.sums[1, level, low] += weight * weight


cdef inline void mark(Record record, double time, double surplus) noexcept nogil:
    if record.traced < record.trace.shape[0]:
        record.trace[record.traced, 0], record.trace[record.traced, 1] = time, surplus
    record.traced += 1


cdef inline int going(Record record, uint64_t *steps) except -1 nogil:
    """Count a step. False, from then on, once another thread has asked for a stop."""
    if steps[0] % 1024 == 0:
        tick(&record.work, 1024 * STEP_COST)
        if (<const volatile unsigned char *>&record.stop[0])[0]:
            return 0
    steps[0] += 1
    return 1
