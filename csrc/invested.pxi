cdef struct Invested:
    double time
    double surplus
    double log_weight
    double trial  # the longest next step


cdef inline double mean_exp(double x) noexcept nogil:
    """The mean of exp on (0, x)."""
    return 1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5))) if fabs(x) < 0.02 else expm1(x) / x


def invested(Record record, bit_generator, Py_ssize_t paths, *, claims,
             const double[:, ::1] stages, const double[:, ::1] guide, double guide_start,
             double guide_step, double rate, double drift, double volatility, double premium,
             double growth, rule, double longest, double slack, double unit):
    """Paths of dX = (drift X + c) dt + volatility X dw - claims, all a step at a time.

    Row i of `guide` is for log X = guide_start + i * guide_step. It holds the log of a bound h
    on ruin, the Brownian tilt -dlog h/dlog X, and the stage: a row of `stages`, which holds the
    tilt and the rate of claims[stage]. Roulette thins paths whose weight times h has become
    small, so every path ends, and no bias is left.

    c is premium * exp(growth * t), or rule(t, X) up to `premium`. A step is taken only if the
    rule varies so little within its reach that the income can be off by at most `slack`.
    """
    cdef bitgen_t *bits = bits_of(bit_generator)
    cdef uint64_t steps = 0
    cdef Sampler claim[STAGES]
    cdef double[:, ::1] state = np.zeros((max(paths, 1), 4))
    cdef Invested *pool = <Invested *>&state[0, 0]
    cdef Invested *path
    cdef double[:, :, ::1] probes = np.zeros((2, paths, 4))
    cdef const double[:, ::1] rates = probes[0]
    cdef bint ruled = rule is not None, tracing = record.trace.shape[0] > 0, hit
    cdef Py_ssize_t live = paths, i, kept, row, stage, slot = 0
    cdef double end = record.horizons[record.horizons.shape[0] - 1], variance = volatility ** 2
    cdef double span, wait, stop, place, tilt, noise, move, income, x, down, up, spread, size
    cdef double c = 0
    if stages.shape[0] > STAGES:
        raise ValueError("too many stages")
    for stage in range(stages.shape[0]):
        claim[stage] = sampler_of(claims[stage])
    for i in range(paths):
        pool[i] = Invested(0, record.levels[0], 0, longest / 16 if ruled else longest)
    while live > 0 and not record.stop[0]:
        if ruled:
            with nogil:
                for i in range(live):
                    path = pool + i
                    x, span = path.surplus, path.trial
                    spread = x * (2 * volatility * sqrt(span) + fabs(drift) * span)
                    for row in range(4):
                        probes[0, i, row], probes[1, i, row] = path.time, x
                    probes[0, i, 1] = min(path.time + span, end)
                    probes[1, i, 2] = x + spread + premium * span
                    probes[1, i, 3] = max(x - spread, 0.0)
            rates = rule(*np.asarray(probes)[:, :live].reshape(2, -1).copy()).reshape(live, 4)
        with nogil:
            while live > 0:
                kept = 0
                for i in range(live):
                    path = pool + i
                    x = path.surplus
                    if not going(record, &steps):
                        break
                    if ruled:
                        c = rates[i, 0]
                        size = path.trial * max(fabs(rates[i, 1] - c), fabs(rates[i, 2] - c),
                                                fabs(rates[i, 3] - c))
                        if size > slack * max(unit, x / 20):
                            path.trial /= 3
                            pool[kept] = path[0]
                            kept += 1
                            continue

                    place = max((log(x + 1e-300) - guide_start) / guide_step, 0.0)
                    row = <Py_ssize_t>min(place, guide.shape[0] - 1.0)
                    tilt, stage = guide[row, 1], <Py_ssize_t>guide[row, 2]
                    if (path.log_weight + guide[row, 0] - tilt * (place - row) * guide_step
                            < record.offsets[0] - 2.5):
                        if uniform(bits) < 0.5:
                            continue
                        path.log_weight += 0.6931471805599453
                    while tracing and record.horizons[slot] <= path.time:
                        slot += 1
                    stop = record.horizons[slot] if tracing else end
                    wait = random_standard_exponential(bits) / stages[stage, 1]
                    span = min(wait, path.trial, stop - path.time)
                    hit = span == wait
                    spread = volatility * sqrt(span)
                    noise = spread * random_standard_normal(bits)
                    move = (drift - variance * (0.5 + tilt)) * span + noise
                    path.log_weight += (tilt * (noise - tilt * variance * span / 2)
                                        + (stages[stage, 1] - rate) * span)
                    x += x * move * mean_exp(move)
                    if premium > 0:
                        income = span * mean_exp(move - growth * span)
                        # The bridge between the ends adds a variance of spread**2 / 12.
                        noise = spread * random_standard_normal(bits) * 0.28867513459481287
                        income *= 1 + noise + spread * spread / 24 + noise * noise / 2
                        if ruled:
                            down = path.surplus - probes[1, i, 3]
                            up = probes[1, i, 2] - path.surplus
                            size = x + c * income - path.surplus
                            size = ((rates[i, 2] - c) * min(size / up, 1.0) if size >= 0
                                    else (rates[i, 3] - c) * min(-size / down, 1.0))
                            c += (size + (rates[i, 1] - c) * span
                                  / (probes[0, i, 1] - path.time + 1e-300)) / 2
                            path.trial = min(1.3 * path.trial, longest)
                        else:
                            c = premium * exp(growth * (path.time + span)) if growth else premium
                        x += min(max(c, 0.0), premium) * income
                    path.time = stop if span == stop - path.time else path.time + span
                    if tracing:
                        mark(record, path.time, x)
                    if hit:
                        size = draw(&claim[stage], bits)
                        path.log_weight -= stages[stage, 0] * size
                        x -= size
                        if tracing:
                            mark(record, path.time, x)
                    path.surplus = min(x, 1e290)
                    if x < 0:
                        ruin(record, 0, path.time, path.log_weight)
                    elif path.time < end:
                        pool[kept] = path[0]
                        kept += 1
                live = kept
                if ruled:
                    break
