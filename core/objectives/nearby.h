/* Lists the points within a radius of another. The portable form and the one for AVX2 add in the same order, so they
 * list the same points. */
#ifndef ROLLSIEVE_NEARBY_H
#define ROLLSIEVE_NEARBY_H

#include "kernels.h"

#define RS_SPARE 3 /* entries that may be read beyond the last point, or written beyond the last one listed */

typedef struct {
    const int32_t *names;
    const double *axes; /* one after the other, `stride` numbers apart */
    ptrdiff_t dimensions, stride;
} rs_points;

/* Lists the names of the points from `start` to `stop` that are so near to the origin, but for the name `centre`.
 * Returns how many there are. Each is written before it is judged, since no processor could predict a branch. */
static inline ptrdiff_t rs_nearby_portable(int32_t *listed, const rs_points *points, ptrdiff_t start, ptrdiff_t stop,
                                           int32_t centre, const double *origin, double squared_radius) {
    ptrdiff_t found = 0;
    for (ptrdiff_t i = start; i < stop; i++) {
        double squared = 0;
        for (ptrdiff_t axis = 0; axis < points->dimensions; axis++) {
            double step = origin[axis] - points->axes[axis * points->stride + i];
            squared += step * step;
        }
        listed[found] = points->names[i];
        found += (squared <= squared_radius) & (points->names[i] != centre);
    }
    return found;
}

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>

/* For each set of four lanes, given as bits, its lanes in order. */
static const int32_t RS_LANES_OF[16][4] = {
    {0}, {0},    {1},    {0, 1},    {2},    {0, 2},    {1, 2},    {0, 1, 2},
    {3}, {0, 3}, {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3},
};

RS_VECTOR static inline ptrdiff_t rs_nearby_vector(int32_t *listed, const rs_points *points, ptrdiff_t start,
                                                   ptrdiff_t stop, int32_t centre, const double *origin,
                                                   double squared_radius) {
    const rs_points own = *points; /* which no write to the list can change */
    ptrdiff_t found = 0;
    for (ptrdiff_t i = start; i < stop; i += 4) {
        __m256d squared = _mm256_setzero_pd();
        for (ptrdiff_t axis = 0; axis < own.dimensions; axis++) {
            __m256d step = _mm256_set1_pd(origin[axis]) - _mm256_loadu_pd(own.axes + axis * own.stride + i);
            squared += step * step;
        }
        __m128i names = _mm_loadu_si128((const __m128i *)(own.names + i));
        int lanes = _mm256_movemask_pd(_mm256_cmp_pd(squared, _mm256_set1_pd(squared_radius), _CMP_LE_OQ));
        lanes &= ~_mm_movemask_ps((__m128)_mm_cmpeq_epi32(names, _mm_set1_epi32(centre)));
        lanes &= (1 << (stop - i < 4 ? stop - i : 4)) - 1;
        __m128 packed = _mm_permutevar_ps((__m128)names, _mm_loadu_si128((const __m128i *)RS_LANES_OF[lanes]));
        _mm_storeu_si128((__m128i *)(listed + found), (__m128i)packed);
        found += RS_POPCOUNT(lanes);
    }
    return found;
}
#else
#define rs_nearby_vector rs_nearby_portable
#endif

#define rs_nearby(vector, ...) (vector ? rs_nearby_vector : rs_nearby_portable)(__VA_ARGS__)

#endif
