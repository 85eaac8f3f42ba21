def periods(Record record, bit_generator, Py_ssize_t paths, *, claims,
            const Py_ssize_t[::1] laws, const double[::1] premiums, const double[::1] growths,
            double barrier, double tie, double safe):
    """Paths of U(n) = min((U(n - 1) + premium) * growth - total, barrier), from every surplus.

    Period n draws its total from claims[laws[n % cycle]]. A path is ruined by a surplus below
    `tie`, and dropped once a cycle ends with it above `safe`.
    """
    cdef bitgen_t *bits = bits_of(bit_generator)
    cdef uint64_t steps = 0
    cdef Totals totals = Totals(claims)
    cdef Py_ssize_t levels = record.levels.shape[0], low, high, level, phase, _path
    cdef int64_t period
    cdef double end = record.horizons[record.horizons.shape[0] - 1], total
    cdef double[::1] surplus = np.empty(levels)
    cdef bint tracing = record.trace.shape[0] > 0
    with nogil:
        for _path in range(paths):
            low, high, phase, period = 0, levels, 0, 0
            for level in range(levels):
                surplus[level] = record.levels[level]
            while low < high and period + 1 <= end and going(record, &steps):
                period += 1
                total = totals.draw(laws[phase], bits, record)
                for level in range(low, high):
                    surplus[level] = min(
                        (surplus[level] + premiums[phase]) * growths[phase] - total, barrier
                    )
                if tracing:
                    mark(record, period, surplus[0])
                while low < high and surplus[low] < tie:
                    ruin(record, low, period, 0)
                    low += 1
                phase += 1
                if phase == laws.shape[0]:
                    phase = 0
                    while low < high and surplus[high - 1] > safe:
                        high -= 1
