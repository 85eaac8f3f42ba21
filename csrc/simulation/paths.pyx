"""Path loops. Each follows the loss that all initial surpluses share, where there is one."""
include "draws.pxi"
include "totals.pxi"
include "walks.pxi"
include "autoregressive.pxi"
include "invested.pxi"
include "periods.pxi"


def alias_table(const double[::1] weights):
    """Walker's table: entry i stands with probability keep[i], and else gives way to other[i]."""
    cdef Py_ssize_t count = weights.shape[0], small = 0, large = count, i, giver
    cdef double[::1] keep = np.asarray(weights) * (count / np.sum(weights))
    cdef Py_ssize_t[::1] other = np.arange(count, dtype=np.intp), stack = np.empty(count, np.intp)
    with nogil:
        for i in range(count):
            if keep[i] < 1:
                stack[small] = i
                small += 1
            else:
                large -= 1
                stack[large] = i
        while small > 0 and large < count:
            small -= 1
            i, giver = stack[small], stack[large]
            other[i] = giver
            keep[giver] = (keep[giver] + keep[i]) - 1
            if keep[giver] < 1:
                stack[small] = giver
                small += 1
                large += 1
    return np.asarray(keep), np.asarray(other)
