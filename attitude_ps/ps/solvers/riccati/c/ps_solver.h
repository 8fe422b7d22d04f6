/* An interior-point solver for pseudospectral programs, whose cost grows linearly with the number of segments.
 *
 * C99. It calls only <math.h> and <string.h>, allocates nothing, and keeps no state outside the caller's workspace.
 */
#ifndef PS_SOLVER_H
#define PS_SOLVER_H

#include <stddef.h>

enum { PS_MAX_DETERMINED = 600 }; /* unknowns in one stage */

typedef struct {
    int rows;
    const int *start, *column;
    const double *value;
} PsSparse;

/* Evaluates `count` nodes, whose inputs, weights and outputs each lie one node after another. */
typedef void (*PsNodeFunction)(const double *inputs, const double *weights, const double *constants, double *outputs,
                               int count);

/* Adds scatter . f(gather . z + offset) to the rows. The functions are f, its Jacobian and its weighted Hessian. */
typedef struct {
    int count, outputs, jacobian_entries, hessian_entries; /* the last three for each node */
    PsSparse gather, scatter;
    const double *offset;
    PsNodeFunction function[3];
    const double *constants[3];
} PsBlock;

/* One segment. Its unknowns are those entering from earlier stages, its free ones, and those its defects determine. */
typedef struct {
    int entering, free, determined;
    int first_unknown; /* in stage_unknowns */
    int first_row;     /* in stage_rows: the defects, then the other rows */
    int rows;
    int first_hessian, hessian_entries;
} PsStage;

typedef struct {
    int unknowns, rows, cost_row;
    PsSparse linear;
    int block_count;
    const PsBlock *blocks;
    /* Each derivative's entries are `gains` times the blocks' entries followed by a 1. */
    PsSparse jacobian_gains, hessian_gains;
    const int *jacobian_start, *jacobian_column; /* by row */
    const int *hessian_row, *hessian_column;     /* one triangle, by stage */
    int stage_count;
    const PsStage *stages;
    const int *stage_unknowns, *stage_rows;
    const int *group_sizes; /* beside stage_rows: of each defect, how many must be solved together with it */
} PsProgram;

typedef struct {
    double tolerance;   /* on stationarity and complementarity */
    double feasibility; /* on the rows */
    double barrier;     /* its first value */
    double push;        /* of the starting point into its bounds */
    double straying;    /* how many times its first value the rows' summed error may grow */
    double level;       /* a change of the cost that is not worth more iterations, however low the barrier */
    int warm;           /* whether the multipliers passed in are to be used */
    int max_iterations;
    int settle_after;  /* iterations, after which any point that meets the rows will do */
    int (*stop)(void); /* asked now and then, unless NULL */
} PsSettings;

typedef enum { PS_SOLVED, PS_ITERATION_LIMIT, PS_STOPPED, PS_INFEASIBLE, PS_BREAKDOWN } PsStatus;

/* The number of doubles in the workspace that ps_solve needs. */
size_t ps_workspace_size(const PsProgram *program);

/* `lower` and `upper` bound the unknowns and then the rows. An unknown that no stage lists keeps its value.
 * `z` and `multipliers` hold the starting point, and then the result. */
PsStatus ps_solve(const PsProgram *program, const PsSettings *settings, const double *lower, const double *upper,
                  double *z, double *multipliers, int *iterations, double *workspace);

#endif
