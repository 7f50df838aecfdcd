from libc.math cimport NAN, exp, fabs, isnan, sqrt
from libc.stdint cimport uint64_t


cdef extern from "kernels.h" nogil:
    ctypedef struct Word "rs_word":
        Py_ssize_t index
        uint64_t bits

    enum:
        LANES "RS_LANES"

    bint use_vector "rs_use_vector"()
    int ones "rs_ones"(uint64_t bits)
    Py_ssize_t shared "rs_shared"(
        bint vector, const Word* words, Py_ssize_t count, const uint64_t* bitset, Py_ssize_t length
    )
    double squared_distance "rs_squared_distance"(bint vector, const double* x, const double* y, Py_ssize_t length)
    double dot "rs_dot"(bint vector, const double* x, const double* y, Py_ssize_t length)
    void combine "rs_combine"(bint vector, double* out, const double* rows, const double* weights, Py_ssize_t count)
    double weighted_excess "rs_weighted_excess"(
        bint vector, const float* x, const float* y, const double* weights, Py_ssize_t length
    )


cdef struct Kernel:
    double falloff  # 1 / bandwidth², or 0 for the cosine kernel
    bint vector


cdef inline Kernel new_kernel(bandwidth):
    return Kernel(0 if bandwidth is None else 1 / bandwidth ** 2, use_vector())


cdef inline double scale_of(Kernel kernel, const double* x, Py_ssize_t length) noexcept nogil:
    """What `similarity` needs to know of one vector.

    It is 0 for a vector that is not even similar to itself, and NaN for one whose squares a double cannot hold.
    """
    if kernel.falloff:
        return 1
    cdef double squared = dot(kernel.vector, x, x, length)
    if 1e-290 < squared < 1e290:
        return 1 / sqrt(squared)
    return NAN if peak_of(x, length) else 0


cdef inline double similarity(
    Kernel kernel, const double* x, const double* y, Py_ssize_t length, double scales
) noexcept nogil:
    """`scales` is the product of the two vectors' scales."""
    if kernel.falloff:
        return exp(-squared_distance(kernel.vector, x, y, length) * kernel.falloff)
    if isnan(scales):
        return extreme_cosine(x, y, length)
    return dot(kernel.vector, x, y, length) * scales if scales else 0


cdef inline double extreme_cosine(const double* x, const double* y, Py_ssize_t length) noexcept nogil:
    """Each vector is divided by its largest number, so that no square overflows or vanishes."""
    cdef double x_peak = peak_of(x, length), y_peak = peak_of(y, length), xx = 0, xy = 0, yy = 0, a, b
    cdef Py_ssize_t i
    if not (x_peak and y_peak):
        return 0
    for i in range(length):
        a, b = x[i] / x_peak, y[i] / y_peak
        xx, xy, yy = xx + a * a, xy + a * b, yy + b * b
    return xy / sqrt(xx * yy)


cdef inline double peak_of(const double* x, Py_ssize_t length) noexcept nogil:
    cdef double peak = 0
    cdef Py_ssize_t i
    for i in range(length):
        peak = max(peak, fabs(x[i]))
    return peak
