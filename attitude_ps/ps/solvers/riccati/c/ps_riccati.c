/* The Newton step, one segment at a time.
 *
 * A segment's defects determine its states from the unknowns that enter it and its controls. Eliminating the states
 * leaves a small dense quadratic for each segment, and a Riccati recursion minimises their sum. The recursion succeeds
 * exactly when the reduced Hessian is positive definite, which is the inertia test of an interior-point method.
 */
#include <math.h>
#include <string.h>

#include "ps_internal.h"

enum { MAX_REFINEMENTS = 3, RUNAWAY = 100000, TILE = LANES / 2 };

/* A stage and its place in the workspace. The open unknowns are the entering and the free ones. */
typedef struct {
    int entering, open, determined, width, lu_width;
    const int *unknowns, *rows;
    double *lu, *order;  /* of the defects' Jacobian by the determined unknowns, with each pivot inverted */
    double *starts;      /* where the nonzeros of each of its rows begin */
    double *ends;        /* and where they end, in whole registers */
    double *basis;       /* every unknown as a function of the open ones */
    double *quadratic;   /* the stage's own, in the open unknowns */
    double *gram;        /* what a unit shift adds to it */
    double *elimination; /* the Riccati pivot row of each free unknown */
    size_t size;
} Stage;

static Stage stage_at(const PsProgram *program, int k, double *memory) {
    const PsStage *given = program->stages + k;
    Arena arena = {memory, 0};
    Stage s;
    s.entering = given->entering;
    s.open = given->entering + given->free;
    s.determined = given->determined;
    s.width = padded(s.open);
    s.lu_width = padded(s.determined);
    s.unknowns = program->stage_unknowns + given->first_unknown;
    s.rows = program->stage_rows + given->first_row;
    s.lu = take(&arena, (size_t)s.determined * s.lu_width);
    s.order = take(&arena, s.lu_width);
    s.starts = take(&arena, s.lu_width);
    s.ends = take(&arena, s.lu_width);
    s.basis = take(&arena, (size_t)(s.open + s.determined) * s.width);
    s.quadratic = take(&arena, (size_t)s.open * s.width);
    s.gram = take(&arena, (size_t)s.open * s.width);
    s.elimination = take(&arena, (size_t)given->free * s.width);
    s.size = arena.used;
    return s;
}

/* The workspace begins with the offset of each stage. Indices are kept as doubles so that it has one type. */
static Stage stage_of(const Newton *newton, int k) {
    return stage_at(newton->model->program, k, newton->factors + (size_t)newton->factors[k]);
}

void ps_newton_place(Newton *newton, const Model *model, Arena *arena) {
    const PsProgram *program = model->program;
    int width = 0, height = 0;
    arena->used = padded((int)arena->used);
    size_t base = arena->used;
    newton->model = model;
    newton->factors = take(arena, padded(program->stage_count));
    for (int k = 0; k < program->stage_count; k++) {
        Stage s = stage_at(program, k, NULL);
        if (newton->factors) newton->factors[k] = (double)(arena->used - base);
        take(arena, s.size);
        width = larger(width, s.width);
        height = larger(height, s.open + s.determined);
    }
    newton->products = take(arena, (size_t)height * width);
    newton->reduced = take(arena, (size_t)width * width);
    newton->value = take(arena, (size_t)width * width);
    newton->vector = take(arena, 2 * (size_t)padded(height));
    newton->local = take(arena, program->unknowns);
    newton->gradient = take(arena, program->unknowns);
    newton->step = take(arena, program->unknowns);
    newton->multipliers = take(arena, program->rows);
    newton->zeros = take(arena, program->rows);
}

static void clear(double *values, size_t count) { memset(values, 0, count * sizeof(double)); }

static void swap(double *a, double *b, int length) {
    for (int i = 0; i < length; i++) {
        double held = a[i];
        a[i] = b[i];
        b[i] = held;
    }
}

static void number_locally(Newton *newton, const Stage *s) {
    for (int i = 0; i < s->open + s->determined; i++) newton->local[s->unknowns[i]] = i;
}

static void load_defects(Newton *newton, const Stage *s) {
    const PsProgram *program = newton->model->program;
    clear(s->lu, (size_t)s->determined * s->lu_width);
    clear(s->basis, (size_t)(s->open + s->determined) * s->width);
    for (int i = 0; i < s->open; i++) s->basis[i * s->width + i] = 1.0;
    for (int i = 0; i < s->determined; i++) {
        int first = i, last = 0;
        for (int k = program->jacobian_start[s->rows[i]]; k < program->jacobian_start[s->rows[i] + 1]; k++) {
            int j = (int)newton->local[program->jacobian_column[k]];
            if (j < s->open) {
                s->basis[(s->open + i) * s->width + j] = -newton->model->jacobian[k];
                continue;
            }
            s->lu[i * s->lu_width + j - s->open] = newton->model->jacobian[k];
            first = -larger(-first, s->open - j);
            last = larger(last, j - s->open);
        }
        s->order[i] = i;
        s->starts[i] = first;
        s->ends[i] = padded(last + 1);
    }
}

/* Gaussian elimination that passes over zeros, and pivots only where it must, to keep them. */
static int factor_defects(const Stage *s, double *scratch) {
    const int n = s->determined, stride = s->lu_width;
    int below[PS_MAX_DETERMINED];
    for (int j = 0; j < n; j++) {
        double *pivot = s->lu + j * stride, largest = fabs(pivot[j]), *head = scratch;
        int best = j, count = 0, from = j / LANES * LANES, end = (int)s->ends[j];
        for (int i = j + 1; i < n; i++) {
            below[count] = i;
            count += s->lu[i * stride + j] != 0.0;
        }
        for (int k = 0; k < count; k++)
            if (fabs(s->lu[below[k] * stride + j]) > largest) largest = fabs(s->lu[(best = below[k]) * stride + j]);
        if (!(largest > 1e-13)) return 0;
        if (fabs(pivot[j]) < 0.01 * largest) {
            swap(pivot, s->lu + best * stride, stride);
            swap(s->basis + (s->open + j) * s->width, s->basis + (s->open + best) * s->width, s->width);
            swap(s->order + j, s->order + best, 1);
            swap(s->starts + j, s->starts + best, 1);
            swap(s->ends + j, s->ends + best, 1);
            end = (int)s->ends[j];
        }
        for (int lane = 0; lane < LANES; lane++) head[lane] = from + lane > j ? pivot[from + lane] : 0.0;
        const double inverse = pivot[j] = 1.0 / pivot[j];
        for (int k = 0; k < count; k++) {
            double *row = s->lu + below[k] * stride, factor = row[j] * inverse;
            add_scaled(row + from, -factor, head, LANES);
            for (int i = from + LANES; i < end; i += LANES) add_scaled(row + i, -factor, pivot + i, LANES);
            row[j] = factor;
            if (s->ends[below[k]] < end) s->ends[below[k]] = end;
        }
    }
    return 1;
}

/* A constant `length` lets the sum stay in registers. */
static inline void subtract_part(double *target, const double *factors, const int *which, int count, const double *rows,
                                 int width, double scale, int length) {
    double sum[4 * LANES];
    for (int i = 0; i < length; i++) sum[i] = target[i];
    for (int k = 0; k < count; k++) {
        const double factor = factors[which[k]], *row = rows + which[k] * width;
        for (int i = 0; i < length; i++) sum[i] -= factor * row[i];
    }
    for (int i = 0; i < length; i++) target[i] = scale * sum[i];
}

/* Takes from one of the rows each of those from `first` to `end` times its factor, and scales what is left. */
static void subtract_rows(double *rows, int width, int target, const double *factors, int first, int end, double scale) {
    int which[PS_MAX_DETERMINED + 1], count = 0, at = 0;
    for (int j = first; j < end; j++) {
        which[count] = j;
        count += factors[j] != 0.0;
    }
    for (; at + 4 * LANES <= width; at += 4 * LANES)
        subtract_part(rows + target * width + at, factors, which, count, rows + at, width, scale, 4 * LANES);
    for (; at + 2 * LANES <= width; at += 2 * LANES)
        subtract_part(rows + target * width + at, factors, which, count, rows + at, width, scale, 2 * LANES);
    if (at < width) subtract_part(rows + target * width + at, factors, which, count, rows + at, width, scale, LANES);
}

static void eliminate_states(const Stage *s) {
    const int n = s->determined;
    double *gains = s->basis + s->open * s->width;
    for (int i = 0; i < n; i++) subtract_rows(gains, s->width, i, s->lu + i * s->lu_width, (int)s->starts[i], i, 1.0);
    for (int i = n - 1; i >= 0; i--) {
        const double *row = s->lu + i * s->lu_width;
        subtract_rows(gains, s->width, i, row, i + 1, s->ends[i] < n ? (int)s->ends[i] : n, row[i]);
    }
}

/* result += sum over i of left[i]' right[i], for `count` rows of the stage's width. Only its lower triangle is right. */
static void add_products(const Stage *s, const double *left, const double *right, int count, double *restrict result) {
    const int width = s->width;
    for (int a = 0; a < s->open; a += TILE)
        for (int b = 0; b <= a; b += LANES) {
            double sums[TILE][LANES] = {{0}};
            for (int i = 0; i < count; i++)
                for (int k = 0; k < TILE; k++) add_scaled(sums[k], left[i * width + a + k], right + i * width + b, LANES);
            for (int k = 0; k < TILE; k++)
                if (a + k < s->open) add_scaled(result + (a + k) * width + b, 1.0, sums[k], LANES);
        }
}

static void form_quadratic(Newton *newton, const Stage *s, const PsStage *given) {
    const Model *model = newton->model;
    const PsProgram *program = model->program;
    const int width = s->width, all = s->open + s->determined;
    double *products = newton->products, *slope = newton->vector;
    clear(products, (size_t)all * width);
    for (int i = s->entering; i < all; i++)
        if (newton->diagonal[s->unknowns[i]] != 0.0)
            add_scaled(products + i * width, newton->diagonal[s->unknowns[i]], s->basis + i * width, width);
    for (int k = given->first_hessian; k < given->first_hessian + given->hessian_entries; k++) {
        int i = (int)newton->local[program->hessian_row[k]], j = (int)newton->local[program->hessian_column[k]];
        add_scaled(products + i * width, model->hessian[k], s->basis + j * width, width);
        if (i != j) add_scaled(products + j * width, model->hessian[k], s->basis + i * width, width);
    }
    for (const int *row = s->rows + s->determined; row < s->rows + given->rows; row++) {
        const int first = program->jacobian_start[*row], last = program->jacobian_start[*row + 1];
        clear(slope, width);
        for (int k = first; k < last; k++)
            add_scaled(slope, model->jacobian[k], s->basis + (int)newton->local[program->jacobian_column[k]] * width,
                       width);
        for (int k = first; k < last; k++)
            add_scaled(products + (int)newton->local[program->jacobian_column[k]] * width,
                       newton->weights[*row] * model->jacobian[k], slope, width);
    }
    memcpy(s->quadratic, products, (size_t)s->open * width * sizeof(double));
    add_products(s, s->basis + s->open * width, products + s->open * width, s->determined, s->quadratic);
}

int ps_newton_condense(Newton *newton, const double *diagonal, const double *weights) {
    const PsProgram *program = newton->model->program;
    newton->diagonal = diagonal;
    newton->weights = weights;
    newton->have_gram = 0;
    for (int k = 0; k < program->stage_count; k++) {
        Stage s = stage_of(newton, k);
        number_locally(newton, &s);
        load_defects(newton, &s);
        if (!factor_defects(&s, newton->vector)) return 0;
        eliminate_states(&s);
        form_quadratic(newton, &s, program->stages + k);
    }
    return 1;
}

/* Adds the cost to go, which is a quadratic in the unknowns that enter the next stage. */
static void add_cost_to_go(Newton *newton, const Stage *s, const Stage *next) {
    const int count = next->entering, width = s->width;
    double *leaving = newton->reduced;
    number_locally(newton, s);
    clear(newton->products, (size_t)count * width);
    for (int i = 0; i < count; i++)
        memcpy(leaving + i * width, s->basis + (int)newton->local[next->unknowns[i]] * width, width * sizeof(double));
    for (int i = 0; i < count; i++)
        for (int j = 0; j < count; j++) {
            double entry = newton->value[i > j ? i * next->width + j : j * next->width + i];
            add_scaled(newton->products + i * width, entry, leaving + j * width, width);
        }
    memcpy(newton->value, s->quadratic, (size_t)s->open * width * sizeof(double));
    add_products(s, leaving, newton->products, count, newton->value);
}

int ps_newton_factor(Newton *newton, double shift) {
    const PsProgram *program = newton->model->program;
    newton->shift = shift;
    for (int k = 0; shift > 0.0 && !newton->have_gram && k < program->stage_count; k++) {
        Stage s = stage_of(newton, k);
        const double *own = s.basis + s.entering * s.width;
        clear(s.gram, (size_t)s.open * s.width);
        add_products(&s, own, own, s.open + s.determined - s.entering, s.gram);
    }
    newton->have_gram |= shift > 0.0;
    for (int k = program->stage_count - 1; k >= 0; k--) {
        Stage s = stage_of(newton, k);
        double *value = newton->value;
        if (k + 1 < program->stage_count) {
            Stage next = stage_of(newton, k + 1);
            add_cost_to_go(newton, &s, &next);
        } else {
            memcpy(value, s.quadratic, (size_t)s.open * s.width * sizeof(double));
        }
        if (shift > 0.0) add_scaled(value, shift, s.gram, s.open * s.width);
        for (int j = s.open - 1; j >= s.entering; j--) { /* only the lower triangle is read */
            double *pivot = s.elimination + (j - s.entering) * s.width;
            if (!(value[j * s.width + j] > 1e-13)) return 0;
            clear(pivot, s.width);
            memcpy(pivot, value + j * s.width, (j + 1) * sizeof(double));
            for (int i = 0; i < j; i++) add_scaled(value + i * s.width, -pivot[i] / pivot[j], pivot, padded(i + 1));
        }
    }
    return 1;
}

/* The states that close the defects while every control stays as it is, or follows the recursion's `feedback`. */
static void close_defects(Newton *newton, const double *offsets, int feedback, double *step) {
    for (int k = 0; k < newton->model->program->stage_count; k++) {
        Stage s = stage_of(newton, k);
        double *lower = newton->vector, *upper = lower + s.lu_width;
        clear(lower, 2 * (size_t)s.lu_width);
        for (int i = 0; i < s.determined; i++) {
            const int from = (int)s.starts[i] / LANES * LANES;
            const double *row = s.lu + i * s.lu_width;
            lower[i] = -offsets[s.rows[(int)s.order[i]]] - inner(row + from, lower + from, padded(i) - from);
        }
        for (int i = s.determined - 1; i >= 0; i--) {
            const double *row = s.lu + i * s.lu_width;
            int from = i / LANES * LANES;
            upper[i] = (lower[i] - inner(row + from, upper + from, (int)s.ends[i] - from)) * row[i];
        }
        for (int i = 0; i < s.determined; i++) step[s.unknowns[s.open + i]] = upper[i];
        clear(lower, s.width);
        for (int i = 0; i < s.entering; i++) lower[i] = step[s.unknowns[i]];
        for (int j = s.entering; feedback && j < s.open; j++) {
            const double *pivot = s.elimination + (j - s.entering) * s.width;
            lower[j] = step[s.unknowns[j]] = -inner(pivot, lower, s.width) / pivot[j];
        }
        for (int i = s.open; i < s.open + s.determined; i++)
            step[s.unknowns[i]] += inner(s.basis + i * s.width, lower, s.width);
    }
}

/* The gradient of the quadratic at `step`, and the multipliers of the rows that are not defects. */
static void quadratic_gradient(Newton *newton, const double *offsets, const double *step, double *gradient,
                               double *multipliers) {
    const Model *model = newton->model;
    const PsProgram *program = model->program;
    for (int i = 0; i < program->unknowns; i++) gradient[i] += (newton->diagonal[i] + newton->shift) * step[i];
    for (int k = 0; k < program->hessian_gains.rows; k++) {
        int i = program->hessian_row[k], j = program->hessian_column[k];
        gradient[i] += model->hessian[k] * step[j];
        if (i != j) gradient[j] += model->hessian[k] * step[i];
    }
    for (const PsStage *stage = program->stages; stage < program->stages + program->stage_count; stage++)
        for (int i = stage->determined; i < stage->rows; i++) {
            int row = program->stage_rows[stage->first_row + i];
            multipliers[row] = newton->weights[row] * (ps_row_times(model, row, step) + offsets[row]);
            ps_add_row(model, row, multipliers[row], gradient);
        }
}

/* Overwrites a gradient with the step that minimises the quadratic and leaves the defects as they are. */
static void riccati_sweep(Newton *newton, double *values) {
    const int stages = newton->model->program->stage_count;
    double *open = newton->vector;
    for (int k = stages - 1; k >= 0; k--) {
        Stage s = stage_of(newton, k);
        clear(open, s.width);
        for (int i = 0; i < s.open; i++) open[i] = values[s.unknowns[i]];
        for (int i = s.open; i < s.open + s.determined; i++)
            add_scaled(open, values[s.unknowns[i]], s.basis + i * s.width, s.width);
        for (int j = s.open - 1; j >= s.entering; j--) {
            const double *pivot = s.elimination + (j - s.entering) * s.width;
            values[s.unknowns[j]] = open[j];
            add_scaled(open, -open[j] / pivot[j], pivot, s.width);
        }
        for (int i = 0; i < s.entering; i++) values[s.unknowns[i]] = open[i];
    }
    for (int k = 0; k < stages; k++) {
        Stage s = stage_of(newton, k);
        clear(open, s.width);
        for (int i = 0; i < s.entering; i++) open[i] = values[s.unknowns[i]];
        for (int j = s.entering; j < s.open; j++) {
            const double *pivot = s.elimination + (j - s.entering) * s.width;
            open[j] = values[s.unknowns[j]] = -(values[s.unknowns[j]] + inner(pivot, open, s.width)) / pivot[j];
        }
        for (int i = s.open; i < s.open + s.determined; i++)
            values[s.unknowns[i]] = inner(s.basis + i * s.width, open, s.width);
    }
}

/* The defects' multipliers make the gradient vanish for the states. What is left of it is the solution's error.
 * With `feedback`, what is left at each stage's controls is passed back through the recursion's gains. */
static void defect_multipliers(Newton *newton, int feedback, double *gradient, double *multipliers) {
    for (int k = newton->model->program->stage_count - 1; k >= 0; k--) {
        Stage s = stage_of(newton, k);
        double *left = newton->vector, *solved = left + s.lu_width;
        clear(left, s.lu_width);
        for (int i = 0; i < s.determined; i++) left[i] = -gradient[s.unknowns[s.open + i]];
        for (int i = 0; i < s.determined; i++) {
            const double *row = s.lu + i * s.lu_width;
            int from = i / LANES * LANES;
            solved[i] = left[i] * row[i];
            add_scaled(left + from, -solved[i], row + from, (int)s.ends[i] - from);
        }
        clear(left, s.lu_width);
        for (int i = s.determined - 1; i >= 0; i--) {
            const int row = s.rows[(int)s.order[i]], from = (int)s.starts[i] / LANES * LANES;
            multipliers[row] = solved[i] - left[i];
            add_scaled(left + from, multipliers[row], s.lu + i * s.lu_width + from, padded(i) - from);
            ps_add_row(newton->model, row, multipliers[row], gradient);
        }
        for (int j = s.open - 1; feedback && j >= s.entering; j--) {
            const double *pivot = s.elimination + (j - s.entering) * s.width;
            for (int i = 0; i < j; i++) gradient[s.unknowns[i]] -= gradient[s.unknowns[j]] * pivot[i] / pivot[j];
        }
    }
}

static double largest_magnitude(const double *values, int count) {
    double largest = 0.0;
    for (int i = 0; i < count; i++) largest = fabs(values[i]) > largest ? fabs(values[i]) : largest;
    return largest;
}

static double largest_defect(const PsProgram *program, const double *offsets) {
    double largest = 0.0;
    for (const PsStage *stage = program->stages; stage < program->stages + program->stage_count; stage++)
        for (int i = 0; i < stage->determined; i++)
            largest = fmax(largest, fabs(offsets[program->stage_rows[stage->first_row + i]]));
    return largest;
}

/* The feedback alters the gradient that it works on, so it works on a copy. */
static void stable_multipliers(Newton *newton, double *gradient, double *scratch) {
    const PsProgram *program = newton->model->program;
    memcpy(scratch, gradient, program->unknowns * sizeof(double));
    defect_multipliers(newton, 1, scratch, newton->multipliers);
    for (const PsStage *stage = program->stages; stage < program->stages + program->stage_count; stage++)
        for (int i = 0; i < stage->determined; i++) {
            int row = program->stage_rows[stage->first_row + i];
            ps_add_row(newton->model, row, newton->multipliers[row], gradient);
        }
}

void ps_newton_solve(Newton *newton, const double *gradient, const double *offsets, double *step, double *multipliers) {
    const PsProgram *program = newton->model->program;
    const size_t bytes = program->unknowns * sizeof(double);
    double *left = newton->gradient, *change = newton->step, before = HUGE_VAL;
    const double enough = 1e-7 * (1.0 + largest_magnitude(gradient, program->unknowns));
    clear(step, program->unknowns);
    clear(multipliers, program->rows);
    clear(newton->zeros, program->rows);
    close_defects(newton, offsets, 0, step);
    /* Left alone, an unstable system runs away, and bringing it back would cancel every digit. */
    const int unstable = !(largest_magnitude(step, program->unknowns) <= RUNAWAY * largest_defect(program, offsets));
    if (unstable) close_defects(newton, offsets, 1, step);
    memcpy(left, gradient, bytes);
    quadratic_gradient(newton, offsets, step, left, multipliers);
    /* Stiff rows cost the recursion digits, so each pass solves for what the last one left. */
    for (int pass = 0; pass <= MAX_REFINEMENTS; pass++) {
        memcpy(change, left, bytes);
        riccati_sweep(newton, change);
        clear(newton->multipliers, program->rows);
        quadratic_gradient(newton, newton->zeros, change, left, newton->multipliers);
        for (int i = 0; i < program->unknowns; i++) step[i] += change[i];
        if (unstable)
            stable_multipliers(newton, left, change);
        else
            defect_multipliers(newton, 0, left, newton->multipliers);
        for (int row = 0; row < program->rows; row++) multipliers[row] += newton->multipliers[row];
        double error = largest_magnitude(left, program->unknowns);
        if (error < enough || error > 0.5 * before) break;
        before = error;
    }
}
