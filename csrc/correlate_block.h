/* One register block of the correlation, included once for each vector type.
 *
 * Eight accumulators hold 8 * LANES outputs. Coefficients LANES apart meet the same vectors of
 * x, so 11 loads feed 32 multiply-adds, and the loop is bound by arithmetic rather than loads.
 */
TARGET static void NAME(double *y, const double *f, ptrdiff_t band, const double *x)
{
    VECTOR a0 = SPLAT(0.0), a1 = a0, a2 = a0, a3 = a0, a4 = a0, a5 = a0, a6 = a0, a7 = a0;
    ptrdiff_t j, shift;

    for (j = 0; j < band; j += 4 * LANES) {
        for (shift = j; shift < j + LANES; shift++) {
            const double *p = x + shift;
            VECTOR c0 = SPLAT(f[shift]), c1 = SPLAT(f[shift + LANES]);
            VECTOR c2 = SPLAT(f[shift + 2 * LANES]), c3 = SPLAT(f[shift + 3 * LANES]);
            VECTOR v;
#define FIRST(k, a) v = LOAD(p + (k) * LANES); a = FMA(c0, v, a)
#define REST(b, c, d) b = FMA(c1, v, b); c = FMA(c2, v, c); d = FMA(c3, v, d)
            FIRST(0, a0);
            FIRST(1, a1); a0 = FMA(c1, v, a0);
            FIRST(2, a2); a1 = FMA(c1, v, a1); a0 = FMA(c2, v, a0);
            FIRST(3, a3); REST(a2, a1, a0);
            FIRST(4, a4); REST(a3, a2, a1);
            FIRST(5, a5); REST(a4, a3, a2);
            FIRST(6, a6); REST(a5, a4, a3);
            FIRST(7, a7); REST(a6, a5, a4);
            v = LOAD(p + 8 * LANES); REST(a7, a6, a5);
            v = LOAD(p + 9 * LANES); a7 = FMA(c2, v, a7); a6 = FMA(c3, v, a6);
            v = LOAD(p + 10 * LANES); a7 = FMA(c3, v, a7);
#undef FIRST
#undef REST
        }
    }
    STORE(y, a0); STORE(y + LANES, a1); STORE(y + 2 * LANES, a2); STORE(y + 3 * LANES, a3);
    STORE(y + 4 * LANES, a4); STORE(y + 5 * LANES, a5);
    STORE(y + 6 * LANES, a6); STORE(y + 7 * LANES, a7);
}

#undef NAME
#undef TARGET
#undef VECTOR
#undef LANES
#undef SPLAT
#undef LOAD
#undef STORE
#undef FMA
