/* Arithmetic on small dense matrices, whose rows are padded to whole vector registers. */
#ifndef PS_DENSE_H
#define PS_DENSE_H

#include <math.h>
#include <string.h>

enum { QUAD = 4, LANES = 2 * QUAD };

/* Rows are swapped only for a pivot this many times as large, since their own order keeps the zeros. */
#define PIVOT_GAIN 10.0
#define LEAST_PIVOT 1e-13

static inline int in_quads(int length) { return (length + QUAD - 1) / QUAD * QUAD; }
static inline int padded(int length) { return (length + LANES - 1) / LANES * LANES; }
static inline void clear(double *values, size_t count) { memset(values, 0, count * sizeof(double)); }

/* Left to find the vectors themselves, compilers make code that is up to twice as slow. */
#if defined(__GNUC__) && !defined(PS_PLAIN_C)
#define KERNEL static inline __attribute__((always_inline))
typedef double Quad __attribute__((vector_size(QUAD * sizeof(double)), aligned(sizeof(double)), may_alias));
KERNEL void copy_quad(double *target, const double *source) { *(Quad *)target = *(const Quad *)source; }
KERNEL void add_quad(double *target, double factor, const double *source) {
    *(Quad *)target += factor * *(const Quad *)source;
}
KERNEL void add_quad_product(double *target, const double *a, const double *b) {
    *(Quad *)target += *(const Quad *)a * *(const Quad *)b;
}
#else
#define KERNEL static inline
KERNEL void copy_quad(double *target, const double *source) { memcpy(target, source, QUAD * sizeof(double)); }
KERNEL void add_quad(double *target, double factor, const double *source) {
    for (int i = 0; i < QUAD; i++) target[i] += factor * source[i];
}
KERNEL void add_quad_product(double *target, const double *a, const double *b) {
    for (int i = 0; i < QUAD; i++) target[i] += a[i] * b[i];
}
#endif

/* Before a loop that is too short to gain from being unrolled. */
#ifdef __clang__
#define ROLLED _Pragma("clang loop unroll(disable) vectorize(disable)")
#else
#define ROLLED
#endif

/* Runs a statement in which `width` is a constant, if it is a usual one, so that the loops over it unroll. */
#define WIDTH_CASE(count, statement) \
    case count: { \
        enum { width = count * LANES }; \
        statement; \
    } break;
#define WITH_WIDTH(value, statement) \
    switch (value / LANES) { \
        WIDTH_CASE(2, statement) WIDTH_CASE(3, statement) WIDTH_CASE(4, statement) \
    default: { \
        const int width = value; \
        statement; \
    } \
    }

KERNEL void add_lanes(double *target, double factor, const double *source) {
    add_quad(target, factor, source);
    add_quad(target + QUAD, factor, source + QUAD);
}

KERNEL void add_scaled(double *target, double factor, const double *source, int length) {
    for (int i = 0; i < length; i += LANES) add_lanes(target + i, factor, source + i);
}

/* Of a length in whole quads. */
KERNEL double inner(const double *a, const double *b, int length) {
    double sums[QUAD] = {0};
    for (int i = 0; i < length; i += QUAD) add_quad_product(sums, a + i, b + i);
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

/* A matrix or its transpose: entry (i, j) is at[i * down + j * across]. It may be read up to a whole quad of rows. */
typedef struct {
    const double *at;
    int rows, columns, down, across;
} Factor;

/* result = start + left . right, or without `start` the product alone. With `lower`, the upper triangle is left out. */
KERNEL void multiply_dense(Factor left, const double *right, int width, int lower, const double *start,
                           double *result) {
    for (int a = 0; a < left.rows; a += QUAD)
        for (int b = 0; b < (lower ? a + 1 : width); b += LANES) {
            double sums[QUAD][LANES] = {{0}};
            for (int i = 0; i < left.columns; i++) {
                const double *factors = left.at + a * left.down + i * left.across, *row = right + i * width + b;
                add_lanes(sums[0], factors[0], row);
                add_lanes(sums[1], factors[left.down], row);
                add_lanes(sums[2], factors[2 * left.down], row);
                add_lanes(sums[3], factors[3 * left.down], row);
            }
            for (int k = 0; k < QUAD; k++) {
                if (a + k >= left.rows) continue;
                if (start) add_lanes(sums[k], 1.0, start + (a + k) * width + b);
                copy_quad(result + (a + k) * width + b, sums[k]);
                copy_quad(result + (a + k) * width + b + QUAD, sums[k] + QUAD);
            }
        }
}

static inline void swap(double *a, double *b, int count, int stride) {
    for (int i = 0; i < count * stride; i += stride) {
        const double held = a[i];
        a[i] = b[i];
        b[i] = held;
    }
}

/* One Gauss-Jordan pivot, in the quad of columns that holds it. Returns the row that was swapped in, or -1. */
static inline int pivot_in_quad(double *matrix, int n, int stride, int j) {
    static const double OWN[] = {0, 0, 0, 1, 0, 0, 0}, OTHERS[] = {1, 1, 1, 0, 1, 1, 1};
    double *column = matrix + j, *quad = column - j % QUAD, pivot[QUAD] = {0};
    double to_beat = PIVOT_GAIN * fabs(column[j * stride]);
    int best = j;
    ROLLED for (int i = j + 1; i < n; i++)
        if (fabs(column[i * stride]) > to_beat) to_beat = fabs(column[(best = i) * stride]);
    if (best != j) swap(matrix + j * stride, matrix + best * stride, stride, 1);
    if (!(fabs(column[j * stride]) > LEAST_PIVOT)) return -1;
    /* Masks replace the pivot's own column, since a store to one number would stall the next load of its quad. */
    const double inverse = 1.0 / column[j * stride], *others = OTHERS + QUAD - 1 - j % QUAD;
    double kept[QUAD];
    copy_quad(kept, OWN + QUAD - 1 - j % QUAD);
    add_quad_product(kept, others, quad + j * stride);
    add_quad(pivot, inverse, kept);
    for (int i = 0; i < n; i++) {
        double row[QUAD] = {0};
        add_quad_product(row, others, quad + i * stride);
        add_quad(row, -column[i * stride], pivot);
        copy_quad(quad + i * stride, row);
    }
    copy_quad(quad + j * stride, pivot);
    return best;
}

/* In place, four pivots at a time, for a matrix padded with zeros to a square of whole quads. `scratch` has room for
 * five of its rows. Returns 0 if it is singular. */
static inline int invert(double *matrix, int n, double *scratch) {
    const int stride = in_quads(n);
    double *swapped = scratch + QUAD * stride;
    for (int first = 0; first < n; first += QUAD) {
        for (int j = first; j < first + QUAD && j < n; j++)
            if ((swapped[j] = pivot_in_quad(matrix, n, stride, j)) < 0) return 0;
        double *pivots = matrix + first * stride, zeros[QUAD] = {0};
        for (int k = 0; k < QUAD * stride; k += stride)
            for (int c = 0; c < stride; c += QUAD) {
                copy_quad(scratch + k + c, c == first ? zeros : pivots + k + c);
                if (c != first) copy_quad(pivots + k + c, zeros);
            }
        for (double *row = matrix; row < matrix + n * stride; row += stride) {
            const double f0 = row[first], f1 = row[first + 1], f2 = row[first + 2], f3 = row[first + 3];
            if (fabs(f0) + fabs(f1) + fabs(f2) + fabs(f3) == 0.0) continue;
            for (int c = 0; c < stride; c += QUAD) {
                double sum[QUAD];
                copy_quad(sum, row + c);
                add_quad(sum, f0, scratch + c);
                add_quad(sum, f1, scratch + stride + c);
                add_quad(sum, f2, scratch + 2 * stride + c);
                add_quad(sum, f3, scratch + 3 * stride + c);
                copy_quad(row + c, sum);
            }
        }
    }
    for (int j = n - 1; j >= 0; j--)
        if (swapped[j] != j) swap(matrix + j, matrix + (int)swapped[j], n, stride);
    return 1;
}

#endif
