def autoregressive(Record record, bit_generator, Py_ssize_t paths, *, claims, premiums,
                   const double[:, ::1] stages, double a, double b, double v, double last_claim,
                   double last_premium, double tie, double exponent, double margin,
                   double perpetuity, double log_negligible):
    """Paths of the discounted loss, the sum of v**n Y(n) - v**(n - 1) X(n).

    Row i of `stages` holds the last period that draws from claims[i] and premiums[i], the tilts
    of those laws, and the sum of their cumulants. A path is ruined by a loss above u + tie. It
    is dropped when its weight times a proved bound on its ruin is negligible: the bounds are
    exp(-exponent (adjusted surplus - margin)), and Markov's on all future outgo.
    """
    cdef bitgen_t *bits = bits_of(bit_generator)
    cdef uint64_t steps = 0
    cdef Totals claim = Totals(claims), premium = Totals(premiums)
    cdef Py_ssize_t levels = record.levels.shape[0], level, stage, _path
    cdef int64_t period
    cdef double end = record.horizons[record.horizons.shape[0] - 1]
    cdef double loss, discount, y, x, z, w, log_weight, surplus, spare, log_bound
    cdef bint tracing = record.trace.shape[0] > 0
    with nogil:
        for _path in range(paths):
            loss, discount, log_weight, y, x = 0, 1, 0, last_claim, last_premium
            level, stage, period = 0, 0, 0
            while level < levels and period + 1 <= end and going(record, &steps):
                period += 1
                stage += period > stages[stage, 0]
                z, w = claim.draw(stage, bits, record), premium.draw(stage, bits, record)
                log_weight += stages[stage, 3] - stages[stage, 1] * z - stages[stage, 2] * w
                y, x = z + a * y, w + b * x
                loss += discount * (v * y - x)
                discount *= v
                if tracing:
                    mark(record, period, (record.levels[0] - loss) / discount)
                while level < levels and loss > record.levels[level] + tie * discount:
                    ruin(record, level, period, log_weight)
                    level += 1
                if discount < 1e-280:  # about to underflow, and nothing later can count
                    break
                # Every eighth period is often enough, and makes the test's cost slight.
                if period % 8 == 0 and level < levels and not tracing:
                    surplus, log_bound = (record.levels[level] - loss) / discount, 0
                    spare = surplus - a * v * y / (1 - a * v) + b * x / (1 - b * v) - margin
                    if spare > 0:
                        log_bound = -exponent * spare
                    spare = (surplus - fabs(a * v * y) / (1 - fabs(a * v))
                             - fabs(b * x) / (1 - fabs(b * v)))
                    if spare > perpetuity:
                        log_bound = min(log_bound, log(perpetuity / spare))
                    if log_weight - record.offsets[level] + log_bound < log_negligible:
                        break
