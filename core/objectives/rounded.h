/* Loops over 16-bit integers. Their sums are exact, so the portable form and the one for AVX2 give the same result,
 * in whatever order the terms come. */
#ifndef ROLLSIEVE_ROUNDED_H
#define ROLLSIEVE_ROUNDED_H

#include <string.h>

#include "kernels.h"

#define RS_ONE 32767   /* stands for a similarity of 1, and is the length of a rounded vector */
#define RS_TILE_ROWS 4 /* a tile of products fits in the vector registers */
#define RS_TILE_COLUMNS 16
#define RS_HALF (1 << 14) /* added before a shift by 15, so that it rounds */

/* A tile of dot products over 2^15, from `least` up to RS_ONE. A panel holds RS_TILE_COLUMNS vectors: the first two
 * numbers of each, then the next two of each, and so on. */
static inline void rs_tile_portable(int16_t *tile, const int16_t **rows, const int16_t *panel, ptrdiff_t pairs,
                                    int16_t least) {
    int32_t sums[RS_TILE_ROWS * RS_TILE_COLUMNS] = {0};
    for (ptrdiff_t pair = 0; pair < pairs; pair++, panel += 2 * RS_TILE_COLUMNS)
        for (int row = 0; row < RS_TILE_ROWS; row++)
            for (int column = 0; column < RS_TILE_COLUMNS; column++)
                sums[row * RS_TILE_COLUMNS + column] +=
                    rows[row][2 * pair] * panel[2 * column] + rows[row][2 * pair + 1] * panel[2 * column + 1];
    for (int i = 0; i < RS_TILE_ROWS * RS_TILE_COLUMNS; i++) {
        int32_t product = (sums[i] + RS_HALF) >> 15;
        tile[i] = (int16_t)(product < least ? least : product > RS_ONE ? RS_ONE : product);
    }
}

/* The weighted sum of how far x exceeds y. No number is negative, and the length is a multiple of 16. */
static inline int64_t rs_excess_portable(const int16_t *x, const int16_t *y, const int16_t *weights, ptrdiff_t length) {
    int64_t sum = 0;
    for (ptrdiff_t i = 0; i < length; i++) sum += weights[i] * ((x[i] > y[i] ? x[i] : y[i]) - y[i]);
    return sum;
}

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>

#define RS_LOAD(place) _mm256_loadu_si256((const __m256i *)(place))

/* With __m256i for the sums, GCC would copy each to another register at every step. */
typedef int32_t rs_eight __attribute__((vector_size(32)));

RS_VECTOR static inline void rs_tile_vector(int16_t *tile, const int16_t **rows, const int16_t *panel, ptrdiff_t pairs,
                                            int16_t least) {
    rs_eight sums[RS_TILE_ROWS][2];
    for (int row = 0; row < RS_TILE_ROWS; row++) sums[row][0] = sums[row][1] = (rs_eight)_mm256_set1_epi32(RS_HALF);
    for (ptrdiff_t pair = 0; pair < pairs; pair++, panel += 2 * RS_TILE_COLUMNS)
        for (int row = 0; row < RS_TILE_ROWS; row++) {
            int32_t both;
            memcpy(&both, rows[row] + 2 * pair, sizeof both);
            for (int half = 0; half < 2; half++)
                sums[row][half] += (rs_eight)_mm256_madd_epi16(_mm256_set1_epi32(both), RS_LOAD(panel + 16 * half));
        }
    for (int row = 0; row < RS_TILE_ROWS; row++) {
        __m256i packed = _mm256_packs_epi32((__m256i)(sums[row][0] >> 15), (__m256i)(sums[row][1] >> 15));
        packed = _mm256_permute4x64_epi64(packed, _MM_SHUFFLE(3, 1, 2, 0)); /* packing interleaves the halves */
        _mm256_storeu_si256((__m256i *)tile + row, _mm256_max_epi16(packed, _mm256_set1_epi16(least)));
    }
}

RS_VECTOR static inline int64_t rs_excess_vector(const int16_t *x, const int16_t *y, const int16_t *weights,
                                                 ptrdiff_t length) {
    /* Each 64-bit lane gets two 32-bit terms. They are added as one number, and the upper one again on its own. */
    __m256i both = _mm256_setzero_si256(), upper = both;
    uint64_t lanes[4];
    for (ptrdiff_t i = 0; i < length; i += 16) {
        __m256i terms = _mm256_madd_epi16(_mm256_subs_epu16(RS_LOAD(x + i), RS_LOAD(y + i)), RS_LOAD(weights + i));
        both = _mm256_add_epi64(both, terms);
        upper = _mm256_add_epi64(upper, _mm256_srli_epi64(terms, 32));
    }
    __m256i lower = _mm256_sub_epi64(both, _mm256_slli_epi64(upper, 32));
    _mm256_storeu_si256((__m256i *)lanes, _mm256_add_epi64(lower, upper));
    return (int64_t)(lanes[0] + lanes[1] + lanes[2] + lanes[3]);
}
#else
#define rs_tile_vector rs_tile_portable
#define rs_excess_vector rs_excess_portable
#endif

#define rs_tile(vector, ...) (vector ? rs_tile_vector : rs_tile_portable)(__VA_ARGS__)
#define rs_excess(vector, ...) (vector ? rs_excess_vector : rs_excess_portable)(__VA_ARGS__)

#endif
