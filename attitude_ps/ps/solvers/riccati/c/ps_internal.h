/* What the solver's source files share. */
#ifndef PS_INTERNAL_H
#define PS_INTERNAL_H

#include "ps_dense.h"
#include "ps_solver.h"

/* Hands out a workspace piece by piece. With no base it only counts. */
typedef struct {
    double *base;
    size_t used;
} Arena;

static inline double *take(Arena *arena, size_t doubles) {
    arena->used += doubles;
    return arena->base ? arena->base + arena->used - doubles : NULL;
}

static inline int larger(int a, int b) { return a > b ? a : b; }

/* ps_program.c */
typedef struct {
    const PsProgram *program;
    double *inputs, *weights, *entries, *jacobian, *hessian;
} Model;

void ps_model_place(Model *model, const PsProgram *program, Arena *arena);
void ps_model_rows(Model *model, const double *z, double *rows);
/* These two are taken where the rows were last evaluated. */
void ps_model_jacobian(Model *model);
void ps_model_hessian(Model *model, const double *multipliers);

static inline double row_times(const Model *model, int row, const double *z) {
    const int *column = model->program->jacobian_column, *start = model->program->jacobian_start + row;
    double sum = 0.0;
    ROLLED for (int k = start[0]; k < start[1]; k++) sum += model->jacobian[k] * z[column[k]];
    return sum;
}

static inline void add_row(const Model *model, int row, double factor, double *target) {
    const int *column = model->program->jacobian_column, *start = model->program->jacobian_start + row;
    ROLLED for (int k = start[0]; k < start[1]; k++) target[column[k]] += factor * model->jacobian[k];
}

/* ps_riccati.c solves
 *     minimise   d'(H + diagonal + shift) d / 2 + gradient'd + sum over other rows of weight (J d + offset)^2 / 2
 *     such that  J d + offset = 0 for the defects. */
typedef struct {
    const Model *model;
    const double *diagonal, *weights;
    double shift;
    int have_gram;
    double *basis; /* of the stage in hand: every unknown as a function of the open ones */
    double *factors, *local, *products, *reduced, *value, *vector, *gradient, *step, *multipliers, *zeros;
} Newton;

void ps_newton_place(Newton *newton, const Model *model, Arena *arena);
int ps_newton_condense(Newton *newton, const double *diagonal, const double *weights);
int ps_newton_factor(Newton *newton, double shift);
void ps_newton_solve(Newton *newton, const double *gradient, const double *offsets, double *step, double *multipliers);

#endif
