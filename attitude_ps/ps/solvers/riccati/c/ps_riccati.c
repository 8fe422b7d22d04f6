/* The Newton step, one segment at a time.
 *
 * A segment's defects determine its states from the unknowns that enter it and its controls. Eliminating the states
 * leaves a small dense quadratic for each segment, and a Riccati recursion minimises their sum. The recursion succeeds
 * exactly when the reduced Hessian is positive definite, which is the inertia test of an interior-point method.
 */
#include <math.h>
#include <string.h>

#include "ps_group.h"
#include "ps_internal.h"

enum { MAX_REFINEMENTS = 3, RUNAWAY = 100000 };

/* What is kept of each stage. Those of one kind lie together, so that a sweep reads memory in order. */
enum { GAINS, QUADRATIC, GRAM, ELIMINATION, GROUPS, KINDS };

/* A stage and its place in the workspace. The open unknowns are the entering and the free ones. */
typedef struct {
    int entering, open, determined, width;
    const int *unknowns, *rows, *group_sizes;
    double *gains;       /* the determined unknowns as functions of the open ones */
    double *quadratic;   /* the stage's own, in the open unknowns */
    double *gram;        /* what a unit shift adds to it */
    double *elimination; /* the Riccati pivot row of each free unknown */
    double *groups;      /* each group of defects' Jacobian by its own states, inverted or factored */
} Stage;

static size_t kept_size(const PsProgram *program, const PsStage *stage, int kind) {
    const int open = stage->entering + stage->free, *sizes = program->group_sizes + stage->first_row;
    const size_t rows[] = {stage->determined, open, open, stage->free, 0};
    size_t size = rows[kind] * padded(open);
    for (int i = 0; kind == GROUPS && i < stage->determined; i += sizes[i]) size += group_room(sizes[i]);
    return size;
}

/* The workspace begins with these offsets. Indices are kept as doubles so that it has one type. */
static double *kept_of(const Newton *newton, int k, int kind) {
    return newton->factors + (size_t)newton->factors[k * KINDS + kind];
}

static inline Stage stage_of(const Newton *newton, int k) {
    const PsProgram *program = newton->model->program;
    const PsStage *given = program->stages + k;
    return (Stage){.entering = given->entering,
                   .open = given->entering + given->free,
                   .determined = given->determined,
                   .width = padded(given->entering + given->free),
                   .unknowns = program->stage_unknowns + given->first_unknown,
                   .rows = program->stage_rows + given->first_row,
                   .group_sizes = program->group_sizes + given->first_row,
                   .gains = kept_of(newton, k, GAINS),
                   .quadratic = kept_of(newton, k, QUADRATIC),
                   .gram = kept_of(newton, k, GRAM),
                   .elimination = kept_of(newton, k, ELIMINATION),
                   .groups = kept_of(newton, k, GROUPS)};
}

void ps_newton_place(Newton *newton, const Model *model, Arena *arena) {
    const PsProgram *program = model->program;
    const int count = program->stage_count;
    int width = 0, height = 0;
    const size_t base = arena->used = padded((int)arena->used);
    newton->model = model;
    newton->factors = take(arena, padded((count + 1) * KINDS));
    for (int kind = 0; kind < KINDS; kind++)
        for (int k = 0; k <= count; k++) {
            if (newton->factors) newton->factors[k * KINDS + kind] = (double)(arena->used - base);
            if (k < count) take(arena, kept_size(program, program->stages + k, kind));
        }
    for (const PsStage *stage = program->stages; stage < program->stages + count; stage++) {
        width = larger(width, padded(stage->entering + stage->free));
        height = larger(height, stage->entering + stage->free + stage->determined);
    }
    newton->basis = take(arena, (size_t)height * width);
    newton->products = take(arena, (size_t)height * width);
    newton->reduced = take(arena, (size_t)width * width);
    newton->value = take(arena, (size_t)width * width);
    newton->vector = take(arena, (QUAD + 1) * (size_t)padded(height));
    newton->local = take(arena, program->unknowns);
    newton->gradient = take(arena, program->unknowns);
    newton->step = take(arena, program->unknowns);
    newton->multipliers = take(arena, program->rows);
    newton->zeros = take(arena, program->rows);
}

static void number_locally(Newton *newton, const Stage *s) {
    for (int i = 0; i < s->open + s->determined; i++) newton->local[s->unknowns[i]] = i;
}

KERNEL const double *basis_row(const Newton *newton, int unknown, int width) {
    return newton->basis + (int)newton->local[unknown] * width;
}

/* A group's Jacobian by its own states, and in `products` what the open unknowns make of the rest of it. */
KERNEL void load_group(Newton *newton, const Stage *s, int first, double *matrix, int width) {
    const PsProgram *program = newton->model->program;
    const int count = s->group_sizes[first], open = s->open, own = open + first, *column = program->jacobian_column;
    const double *local = newton->local, *jacobian = newton->model->jacobian;
    clear(matrix, group_room(count));
    clear(newton->products, (size_t)count * width);
    for (int i = 0; i < count; i++) {
        const int *start = program->jacobian_start + s->rows[first + i], end = start[1];
        double *own_row = matrix + i * in_quads(count), *rest = newton->products + i * width;
        for (int k = start[0]; k < end; k++) {
            const int j = (int)local[column[k]];
            if (j >= own)
                own_row[j - own] = jacobian[k];
            else if (j < open)
                rest[j] -= jacobian[k];
            else
                add_scaled(rest, -jacobian[k], newton->basis + j * width, width);
        }
    }
}

KERNEL int eliminate_states(Newton *newton, const Stage *s, int width) {
    double *group = s->groups;
    clear(newton->basis, (size_t)s->open * width);
    for (int i = 0; i < s->open; i++) newton->basis[i * width + i] = 1.0;
    for (int first = 0, count; first < s->determined; first += count, group += group_room(count)) {
        count = s->group_sizes[first];
        load_group(newton, s, first, group, width);
        double *gains = newton->basis + (s->open + first) * width;
        if (!group_eliminate(group, count, newton->products, width, gains, newton->vector)) return 0;
    }
    memcpy(s->gains, newton->basis + s->open * width, (size_t)s->determined * width * sizeof(double));
    return 1;
}

/* result = start + left' right, for `count` rows of the stage's width. Only its lower triangle is right. */
static void add_products(const Stage *s, const double *start, const double *left, const double *right, int count,
                         double *result) {
    multiply_dense((Factor){left, s->open, count, 1, s->width}, right, s->width, 1, start, result);
}

KERNEL void form_quadratic(Newton *newton, const Stage *s, const PsStage *given, int width) {
    const Model *model = newton->model;
    const PsProgram *program = model->program;
    const int all = s->open + s->determined;
    double *products = newton->products, *slope = newton->vector;
    clear(products, (size_t)all * width);
    for (int i = s->entering; i < all; i++)
        if (newton->diagonal[s->unknowns[i]] != 0.0)
            add_scaled(products + i * width, newton->diagonal[s->unknowns[i]], newton->basis + i * width, width);
    for (int k = given->first_hessian; k < given->first_hessian + given->hessian_entries; k++) {
        int i = (int)newton->local[program->hessian_row[k]], j = (int)newton->local[program->hessian_column[k]];
        add_scaled(products + i * width, model->hessian[k], newton->basis + j * width, width);
        if (i != j) add_scaled(products + j * width, model->hessian[k], newton->basis + i * width, width);
    }
    for (const int *row = s->rows + s->determined; row < s->rows + given->rows; row++) {
        const int first = program->jacobian_start[*row], last = program->jacobian_start[*row + 1];
        clear(slope, width);
        for (int k = first; k < last; k++)
            add_scaled(slope, model->jacobian[k], basis_row(newton, program->jacobian_column[k], width), width);
        for (int k = first; k < last; k++)
            add_scaled(products + (int)newton->local[program->jacobian_column[k]] * width,
                       newton->weights[*row] * model->jacobian[k], slope, width);
    }
    add_products(s, products, newton->basis + s->open * width, products + s->open * width, s->determined, s->quadratic);
}

int ps_newton_condense(Newton *newton, const double *diagonal, const double *weights) {
    const PsProgram *program = newton->model->program;
    newton->diagonal = diagonal;
    newton->weights = weights;
    newton->have_gram = 0;
    for (int k = 0; k < program->stage_count; k++) {
        Stage s = stage_of(newton, k);
        number_locally(newton, &s);
        WITH_WIDTH(s.width, if (!eliminate_states(newton, &s, width)) return 0;
                   form_quadratic(newton, &s, program->stages + k, width))
    }
    return 1;
}

/* Adds the cost to go, which is a quadratic in the unknowns that enter the next stage. */
static void add_cost_to_go(Newton *newton, const Stage *s, const Stage *next) {
    const int count = next->entering, width = s->width;
    double *leaving = newton->reduced, *value = newton->value;
    number_locally(newton, s);
    clear(leaving, (size_t)count * width);
    for (int i = 0; i < count; i++) {
        const int place = (int)newton->local[next->unknowns[i]];
        if (place < s->open)
            leaving[i * width + place] = 1.0;
        else
            memcpy(leaving + i * width, s->gains + (place - s->open) * width, width * sizeof(double));
        for (int j = 0; j < i; j++) value[j * next->width + i] = value[i * next->width + j];
    }
    multiply_dense((Factor){value, count, count, 1, next->width}, leaving, width, 0, NULL, newton->products);
    add_products(s, s->quadratic, leaving, newton->products, count, value);
}

int ps_newton_factor(Newton *newton, double shift) {
    const PsProgram *program = newton->model->program;
    newton->shift = shift;
    for (int k = 0; shift > 0.0 && !newton->have_gram && k < program->stage_count; k++) {
        Stage s = stage_of(newton, k);
        add_products(&s, NULL, s.gains, s.gains, s.determined, s.gram);
        for (int i = s.entering; i < s.open; i++) s.gram[i * s.width + i] += 1.0;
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
        for (int i = 0; shift > 0.0 && i < s.open; i++)
            add_scaled(value + i * s.width, shift, s.gram + i * s.width, i + 1);
        clear(s.elimination, (size_t)(s.open - s.entering) * s.width);
        for (int j = s.open - 1; j >= s.entering; j--) { /* only the lower triangle is read */
            double *pivot = s.elimination + (j - s.entering) * s.width;
            if (!(value[j * s.width + j] > LEAST_PIVOT)) return 0;
            memcpy(pivot, value + j * s.width, (j + 1) * sizeof(double));
            const double inverse = -1.0 / pivot[j];
            for (int i = 0; i < j; i++) add_scaled(value + i * s.width, pivot[i] * inverse, pivot, i + 1);
        }
    }
    return 1;
}

/* The states that close the defects while every control stays as it is, or follows the recursion's `feedback`. */
static void close_defects(Newton *newton, const double *offsets, int feedback, double *step) {
    double *known = newton->vector;
    clear(step, newton->model->program->unknowns);
    for (int k = 0; k < newton->model->program->stage_count; k++) {
        Stage s = stage_of(newton, k);
        if (feedback) {
            clear(known, s.width);
            for (int j = 0; j < s.entering; j++) known[j] = step[s.unknowns[j]];
            for (int j = s.entering; j < s.open; j++) {
                const double *pivot = s.elimination + (j - s.entering) * s.width;
                known[j] = step[s.unknowns[j]] = -inner(pivot, known, s.width) / pivot[j];
            }
        }
        for (int first = 0, count; first < s.determined; first += count, s.groups += group_room(count)) {
            const int stride = in_quads(count = s.group_sizes[first]), *rows = s.rows + first;
            clear(known + stride - QUAD, QUAD);
            for (int i = 0; i < count; i++) known[i] = -offsets[rows[i]] - row_times(newton->model, rows[i], step);
            group_solve(s.groups, count, known, known + stride);
            for (int i = 0; i < count; i++) step[s.unknowns[s.open + first + i]] = known[stride + i];
        }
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
            multipliers[row] = newton->weights[row] * (row_times(model, row, step) + offsets[row]);
            add_row(model, row, multipliers[row], gradient);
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
        for (int i = s.determined - 1; i >= 0; i--)
            add_scaled(open, values[s.unknowns[s.open + i]], s.gains + i * s.width, s.width);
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
        for (int i = 0; i < s.determined; i++)
            values[s.unknowns[s.open + i]] = inner(s.gains + i * s.width, open, s.width);
    }
}

/* The defects' multipliers make the gradient vanish for the states. What is left of it is the solution's error.
 * With `feedback`, what is left at each stage's controls is passed back through the recursion's gains. */
static void defect_multipliers(Newton *newton, int feedback, double *gradient, double *multipliers) {
    for (int k = newton->model->program->stage_count - 1; k >= 0; k--) {
        Stage s = stage_of(newton, k);
        const double *group = kept_of(newton, k + 1, GROUPS);
        for (int first = s.determined; first > 0;) {
            const int count = s.group_sizes[first - 1];
            double *slopes = newton->vector, *solved = slopes + in_quads(count);
            first -= count;
            group -= group_room(count);
            for (int i = 0; i < count; i++) slopes[i] = -gradient[s.unknowns[s.open + first + i]];
            group_solve_transposed(group, count, slopes, solved);
            for (int i = count - 1; i >= 0; i--)
                add_row(newton->model, s.rows[first + i], multipliers[s.rows[first + i]] = solved[i], gradient);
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
            add_row(newton->model, row, newton->multipliers[row], gradient);
        }
}

void ps_newton_solve(Newton *newton, const double *gradient, const double *offsets, double *step, double *multipliers) {
    const PsProgram *program = newton->model->program;
    const size_t bytes = program->unknowns * sizeof(double);
    double *left = newton->gradient, *change = newton->step, before = HUGE_VAL;
    const double enough = 1e-7 * (1.0 + largest_magnitude(gradient, program->unknowns));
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
