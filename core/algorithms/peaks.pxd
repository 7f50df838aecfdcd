# The k largest of some positive numbers.

from libc.stdlib cimport free

from rollsieve.objectives.oracle cimport resize


cdef struct Peaks:
    double* values  # falling
    Py_ssize_t size


cdef inline Peaks no_peaks() noexcept nogil:
    return Peaks(NULL, 0)


cdef inline double floor_of(const Peaks* peaks, Py_ssize_t k) noexcept nogil:
    """What a number must exceed to be among them."""
    return peaks.values[k - 1] if peaks.size == k else 0


cdef inline int note(Peaks* peaks, double value, Py_ssize_t k) except -1 nogil:
    if not value > floor_of(peaks, k):
        return 0
    if peaks.size < k:
        peaks.values = <double*>resize(peaks.values, (peaks.size + 1) * sizeof(double))
        peaks.size += 1
    cdef Py_ssize_t place = peaks.size - 1
    while place and peaks.values[place - 1] < value:
        peaks.values[place] = peaks.values[place - 1]
        place -= 1
    peaks.values[place] = value
    return 1


cdef inline double total(const Peaks* peaks) noexcept nogil:
    cdef double value, sum = 0
    for value in peaks.values[:peaks.size]:
        sum += value
    return sum


cdef inline void clear_peaks(Peaks* peaks) noexcept nogil:
    free(peaks.values)
    peaks[0] = no_peaks()
