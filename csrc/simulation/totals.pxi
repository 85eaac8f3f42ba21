@cython.final
cdef class Totals:
    """Several laws, each a sum of parts: a count's sampler or a fixed count, and a claim's."""

    cdef Samplers counts, claims
    cdef Py_ssize_t[::1] firsts  # by law: where its parts start
    cdef int64_t[::1] fixed  # by part: the count, or -1 if it is drawn

    def __init__(self, laws):
        parts = [part for law in laws for part in law]
        self.firsts = np.cumsum([0] + [len(law) for law in laws], dtype=np.intp)
        self.fixed = np.array([n if isinstance(n, int) else -1 for n, _ in parts], np.int64)
        self.counts = Samplers([each if isinstance(n, int) else n for n, each in parts])
        self.claims = Samplers([each for _, each in parts])

    cdef inline double draw(self, Py_ssize_t law, bitgen_t *bits,
                            Record record) except? -1 nogil:
        cdef double total = 0
        cdef Py_ssize_t part
        cdef int64_t count, _claim
        for part in range(self.firsts[law], self.firsts[law + 1]):
            count = self.fixed[part]
            if count < 0:
                count = <int64_t>draw(&self.counts.laws[part], bits)
            if count > 1:
                tick(&record.work, count * STEP_COST)
            for _claim in range(count):
                total += draw(&self.claims.laws[part], bits)
        return total
