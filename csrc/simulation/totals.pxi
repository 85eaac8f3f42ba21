@cython.final
cdef class Totals:
    """Several laws. Each picks one of its sums, and adds up the claims of that sum's parts."""

    cdef Samplers picks, counts, claims
    cdef Py_ssize_t[::1] sums, parts  # where the sums of each law start, and the parts of each sum
    cdef int64_t[::1] fixed  # by part: the count, or -1 if it is drawn

    def __init__(self, laws):
        sums = [each for _, law in laws for each in law]
        parts = [part for each in sums for part in each]
        self.sums = np.cumsum([0] + [len(law) for _, law in laws], dtype=np.intp)
        self.parts = np.cumsum([0] + [len(each) for each in sums], dtype=np.intp)
        self.fixed = np.array([n if isinstance(n, int) else -1 for n, _ in parts], np.int64)
        self.picks = Samplers([pick for pick, _ in laws])
        self.counts = Samplers([claim if isinstance(n, int) else n for n, claim in parts])
        self.claims = Samplers([claim for _, claim in parts])

    cdef inline double draw(self, Py_ssize_t law, bitgen_t *bits,
                            Record record) except? -1 nogil:
        cdef double total = 0
        cdef Py_ssize_t part, picked = self.sums[law]
        cdef int64_t count, _claim
        if self.sums[law + 1] > picked + 1:
            picked += <Py_ssize_t>draw(&self.picks.laws[law], bits)
        for part in range(self.parts[picked], self.parts[picked + 1]):
            count = self.fixed[part]
            if count < 0:
                count = <int64_t>draw(&self.counts.laws[part], bits)
            if count > 1:
                tick(&record.work, count * STEP_COST)
            for _claim in range(count):
                total += draw(&self.claims.laws[part], bits)
        return total
