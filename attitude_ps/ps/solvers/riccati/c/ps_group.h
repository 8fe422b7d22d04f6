/* Linear equations in the Jacobian of a group of defects by its own states.
 *
 * A small one is inverted, which suits the vector registers. A large one is most often a chain of states, whose inverse
 * is full but whose triangular factors are nearly as sparse as itself, so it is factored.
 */
#ifndef PS_GROUP_H
#define PS_GROUP_H

#include "ps_dense.h"

enum { MOST_INVERTED = 64 };

/* What follows the square of a factored group: for each row, the one that was swapped in, and its span of nonzeros. */
enum { LISTS = 3 };

static inline size_t group_room(int n) { return (size_t)in_quads(n) * (in_quads(n) + (n > MOST_INVERTED) * LISTS); }

static inline void subtract(double *restrict target, double factor, const double *restrict source, int count) {
    for (int i = 0; i < count; i++) target[i] -= factor * source[i];
}

/* In place, with each pivot inverted. Returns 0 if it is singular. */
static inline int factor_sparse(double *matrix, int n) {
    const int stride = in_quads(n);
    double *swapped = matrix + stride * stride, *firsts = swapped + stride, *ends = firsts + stride;
    for (int i = 0; i < n; i++) {
        int first = 0, end = n;
        while (first < n && matrix[i * stride + first] == 0.0) first++;
        while (end > first && matrix[i * stride + end - 1] == 0.0) end--;
        firsts[i] = first;
        ends[i] = end;
    }
    for (int j = 0; j < n; j++) {
        double *pivot = matrix + j * stride, to_beat = PIVOT_GAIN * fabs(pivot[j]);
        int best = j, depth = j;
        for (int i = j + 1; i < n; i++) {
            if (firsts[i] > j) continue;
            depth = i;
            if (fabs(matrix[i * stride + j]) > to_beat) to_beat = fabs(matrix[(best = i) * stride + j]);
        }
        if ((swapped[j] = best) != j) {
            swap(pivot, matrix + best * stride, n, 1);
            swap(firsts + j, firsts + best, 2, stride);
        }
        if (!(fabs(pivot[j]) > LEAST_PIVOT)) return 0;
        pivot[j] = 1.0 / pivot[j];
        for (int i = j + 1; i <= depth; i++) {
            double *row = matrix + i * stride;
            if (row[j] == 0.0) continue;
            row[j] *= pivot[j];
            subtract(row + j + 1, row[j], pivot + j + 1, (int)ends[j] - j - 1);
            if (ends[i] < ends[j]) ends[i] = ends[j];
        }
    }
    return 1;
}

/* Takes from row i each of those from `first` to `end`, times its factor. */
KERNEL void subtract_rows(double *rows, int width, int i, const double *factors, int first, int end) {
    for (int j = first; j < end; j++)
        if (width == 1)
            rows[i] -= factors[j] * rows[j];
        else if (factors[j] != 0.0)
            add_scaled(rows + i * width, -factors[j], rows + j * width, width);
}

/* Overwrites `rows`, which are of one number or of whole registers. */
KERNEL void substitute(const double *factors, int n, double *rows, int width) {
    const int stride = in_quads(n);
    const double *swapped = factors + stride * stride, *firsts = swapped + stride, *ends = firsts + stride;
    for (int i = 0; i < n; i++)
        if (swapped[i] != i) swap(rows + i * width, rows + (int)swapped[i] * width, width, 1);
    for (int i = 0; i < n; i++) subtract_rows(rows, width, i, factors + i * stride, (int)firsts[i], i);
    for (int i = n - 1; i >= 0; i--) {
        subtract_rows(rows, width, i, factors + i * stride, i + 1, (int)ends[i]);
        for (int c = 0; c < width; c++) rows[i * width + c] *= factors[i * stride + i];
    }
}

static inline void substitute_transposed(const double *factors, int n, double *values) {
    const int stride = in_quads(n);
    const double *swapped = factors + stride * stride, *firsts = swapped + stride, *ends = firsts + stride;
    for (int i = 0; i < n; i++) {
        values[i] *= factors[i * stride + i];
        subtract(values + i + 1, values[i], factors + i * stride + i + 1, (int)ends[i] - i - 1);
    }
    for (int i = n - 1; i >= 0; i--)
        subtract(values + (int)firsts[i], values[i], factors + i * stride + (int)firsts[i], i - (int)firsts[i]);
    for (int i = n - 1; i >= 0; i--) swap(values + i, values + (int)swapped[i], 1, 1);
}

/* Readies a group's matrix for the two functions below, and solves it for `given` rows. Returns 0 if it is singular. */
KERNEL int group_eliminate(double *group, int n, const double *given, int width, double *result, double *scratch) {
    if (n > MOST_INVERTED) {
        if (!factor_sparse(group, n)) return 0;
        substitute(group, n, memcpy(result, given, (size_t)n * width * sizeof(double)), width);
        return 1;
    }
    if (!invert(group, n, scratch)) return 0;
    multiply_dense((Factor){group, n, n, in_quads(n), 1}, given, width, 0, NULL, result);
    return 1;
}

/* `given` is padded with zeros to whole quads. */
KERNEL void group_solve(const double *group, int n, const double *given, double *result) {
    if (n > MOST_INVERTED)
        substitute(group, n, memcpy(result, given, n * sizeof(double)), 1);
    else
        for (int i = 0; i < n; i++) result[i] = inner(group + i * in_quads(n), given, in_quads(n));
}

/* `result` has room for whole quads. */
KERNEL void group_solve_transposed(const double *group, int n, const double *given, double *result) {
    if (n > MOST_INVERTED) {
        substitute_transposed(group, n, memcpy(result, given, n * sizeof(double)));
        return;
    }
    clear(result, in_quads(n));
    for (int i = n - 1; i >= 0; i--)
        for (int c = 0; c < in_quads(n); c += QUAD) add_quad(result + c, given[i], group + i * in_quads(n) + c);
}

#endif
