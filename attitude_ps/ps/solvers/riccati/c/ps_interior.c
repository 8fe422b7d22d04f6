/* A primal-dual interior-point method with a filter line search, after Waechter and Biegler (2006).
 *
 * The point holds the unknowns and then one slack for each row. The slack of an equality stays at its bound.
 */
#include <math.h>
#include <string.h>

#include "ps_internal.h"

enum { FILTER_SIZE = 64, MAX_CORRECTIONS = 3, MAX_RESTORATION_STEPS = 40, STOP_INTERVAL = 8, PATIENCE = 5 };

/* Rows other than defects give by this much per unit change of their multiplier, so repeated rows do no harm. */
static const double SOFTNESS = 1e-9;

typedef struct {
    double infeasibility, cost; /* the rows' summed error, and the cost with its barrier */
} Merit;

typedef struct {
    const PsProgram *program;
    const PsSettings *settings;
    const double *lower, *upper;
    int n, m, size, iterations, filtered;
    Model model;
    Newton newton;
    double *point, *multipliers, *rows;
    int sides;                      /* how many bounds the point must keep inside */
    double *side_places, *pushback; /* of each: its place in the point, counted from 1 and negative for an upper
                                       bound; and its multiplier */
    double *step, *next_multipliers, *trial, *trial_rows, *first_step, *first_multipliers;
    double *gradient, *curvature, *weights, *offsets, *errors, *stationarity;
    double barrier, last_shift, least_shift, first_infeasibility;
    double level; /* a cost that the latest iterations have stayed near */
    int on_level; /* how many of them */
    Merit merit, filter[FILTER_SIZE];
} Solver;

static void place(Solver *s, const PsProgram *program, Arena *arena) {
    double **each_of_size[] = {&s->point,    &s->step,      &s->trial,       &s->first_step,
                               &s->gradient, &s->curvature, &s->stationarity};
    double **each_of_rows[] = {&s->multipliers,       &s->rows,    &s->next_multipliers, &s->trial_rows,
                               &s->first_multipliers, &s->weights, &s->offsets,          &s->errors};
    s->program = program;
    s->n = program->unknowns;
    s->m = program->rows;
    s->size = s->n + s->m;
    ps_model_place(&s->model, program, arena);
    ps_newton_place(&s->newton, &s->model, arena);
    for (size_t i = 0; i < sizeof each_of_size / sizeof *each_of_size; i++) *each_of_size[i] = take(arena, s->size);
    for (size_t i = 0; i < sizeof each_of_rows / sizeof *each_of_rows; i++) *each_of_rows[i] = take(arena, s->m);
    s->side_places = take(arena, 2 * (size_t)s->size);
    s->pushback = take(arena, 2 * (size_t)s->size);
}

size_t ps_workspace_size(const PsProgram *program) {
    Solver s;
    Arena arena = {NULL, 0};
    place(&s, program, &arena);
    return arena.used;
}

static double most(double a, double b) { return a > b ? a : b; }
static double least(double a, double b) { return a < b ? a : b; }
static void copy(double *target, const double *source, int count) { memcpy(target, source, count * sizeof(double)); }
static int has_lower(const Solver *s, int i) { return s->lower[i] > -HUGE_VAL && s->lower[i] < s->upper[i]; }
static int has_upper(const Solver *s, int i) { return s->upper[i] < HUGE_VAL && s->lower[i] < s->upper[i]; }
static int has_slack(const Solver *s, int row) { return has_lower(s, s->n + row) || has_upper(s, s->n + row); }
static int binds(const Solver *s, int row) {
    return s->lower[s->n + row] > -HUGE_VAL || s->upper[s->n + row] < HUGE_VAL;
}

/* The point's distance from a bound is way * (point[at] - bound). */
typedef struct {
    int at;
    double way, bound;
} Side;

static inline Side side_of(const Solver *s, int k) {
    const int place = (int)s->side_places[k];
    return place > 0 ? (Side){place - 1, 1.0, s->lower[place - 1]} : (Side){-place - 1, -1.0, s->upper[-place - 1]};
}

static double distance(Side side, const double *point) { return side.way * (point[side.at] - side.bound); }

static void list_sides(Solver *s) {
    for (int i = 0; i < s->size; i++)
        if (has_lower(s, i)) s->side_places[s->sides++] = i + 1;
    for (int i = 0; i < s->size; i++)
        if (has_upper(s, i)) s->side_places[s->sides++] = -i - 1;
}

static double row_error(const Solver *s, const double *point, const double *rows, int row) {
    return binds(s, row) ? rows[row] - point[s->n + row] : 0.0;
}

static Merit merit_of(const Solver *s, const double *point, const double *rows) {
    Merit merit = {0.0, rows[s->program->cost_row]};
    double product = 1.0; /* one logarithm serves many distances */
    for (int row = 0; row < s->m; row++) merit.infeasibility += fabs(row_error(s, point, rows, row));
    for (int k = 0; k < s->sides; k++) {
        product *= most(distance(side_of(s, k), point), 0.0);
        if (product < 1e-200 || product > 1e200 || k + 1 == s->sides) {
            merit.cost -= s->barrier * log(product);
            product = 1.0;
        }
    }
    return merit;
}

static void push_inside(Solver *s, int i) {
    const double push = s->settings->push, room = push * (s->upper[i] - s->lower[i]);
    if (s->lower[i] == s->upper[i]) s->point[i] = s->lower[i];
    if (has_lower(s, i)) s->point[i] = most(s->point[i], s->lower[i] + least(push * most(1, fabs(s->lower[i])), room));
    if (has_upper(s, i)) s->point[i] = least(s->point[i], s->upper[i] - least(push * most(1, fabs(s->upper[i])), room));
}

static void lagrangian_gradient(Solver *s) {
    memset(s->stationarity, 0, s->size * sizeof(double));
    for (int row = 0; row < s->m; row++) {
        add_row(&s->model, row, s->multipliers[row], s->stationarity);
        if (has_slack(s, row)) s->stationarity[s->n + row] = -s->multipliers[row];
    }
}

/* The bounds' multipliers lie on the central path, or follow from the rows' multipliers where those are known. */
static void start_bound_multipliers(Solver *s, int known) {
    if (known) lagrangian_gradient(s);
    for (int k = 0; k < s->sides; k++) {
        const Side side = side_of(s, k);
        s->pushback[k] = most(known ? side.way * s->stationarity[side.at] : 0.0, s->barrier / distance(side, s->point));
    }
}

/* The barrier's gradient and curvature, with `cost_weight` times the cost's gradient, and each row's stiffness. */
static int prepare_newton(Solver *s, double cost_weight) {
    clear(s->gradient, s->size);
    clear(s->curvature, s->size);
    for (int k = 0; k < s->sides; k++) {
        const Side side = side_of(s, k);
        const double inverse = 1.0 / distance(side, s->point);
        s->gradient[side.at] -= side.way * s->barrier * inverse;
        s->curvature[side.at] += s->pushback[k] * inverse;
    }
    add_row(&s->model, s->program->cost_row, cost_weight, s->gradient);
    for (int row = 0; row < s->m; row++) {
        s->weights[row] = binds(s, row) / (SOFTNESS + (has_slack(s, row) ? 1.0 / s->curvature[s->n + row] : 0.0));
        s->errors[row] = row_error(s, s->point, s->rows, row);
    }
    return ps_newton_condense(&s->newton, s->curvature, s->weights);
}

/* Shifts the Hessian until the step is one of descent. */
static int factor(Solver *s) {
    if (ps_newton_factor(&s->newton, s->least_shift)) return 1;
    double shift = most(3 * s->least_shift, s->last_shift ? most(1e-12, s->last_shift / 3) : 1e-4);
    for (; shift < 1e14; shift *= s->last_shift ? 5 : 30)
        if (ps_newton_factor(&s->newton, shift)) {
            s->last_shift = shift;
            return 1;
        }
    return 0;
}

/* The step that removes `errors` from the rows. */
static void newton_step(Solver *s) {
    const PsProgram *program = s->program;
    copy(s->offsets, s->errors, s->m);
    for (const PsStage *stage = program->stages; stage < program->stages + program->stage_count; stage++)
        for (int i = stage->determined; i < stage->rows; i++) {
            int row = program->stage_rows[stage->first_row + i], slack = s->n + row;
            s->offsets[row] += SOFTNESS * s->multipliers[row];
            if (has_slack(s, row)) s->offsets[row] += s->gradient[slack] / s->curvature[slack];
        }
    ps_newton_solve(&s->newton, s->gradient, s->offsets, s->step, s->next_multipliers);
    s->next_multipliers[program->cost_row] = 1.0;
    for (int row = 0, slack = s->n; row < s->m; row++, slack++)
        s->step[slack] =
            has_slack(s, row) ? (s->next_multipliers[row] - s->gradient[slack]) / s->curvature[slack] : 0.0;
}

static double boundary_share(const Solver *s) { return most(0.99, 1.0 - s->barrier); }

static double longest_step(const Solver *s) {
    double length = 1.0, share = boundary_share(s);
    for (int k = 0; k < s->sides; k++) {
        const Side side = side_of(s, k);
        const double room = share * distance(side, s->point), approach = -side.way * s->step[side.at];
        if (length * approach > room) length = room / approach;
    }
    return length;
}

static Merit try_step(Solver *s, double length) {
    for (int i = 0; i < s->size; i++) s->trial[i] = s->point[i] + length * s->step[i];
    ps_model_rows(&s->model, s->trial, s->trial_rows);
    return merit_of(s, s->trial, s->trial_rows);
}

static double pushback_change(const Solver *s, int k) {
    const Side side = side_of(s, k);
    return (s->barrier - s->pushback[k] * side.way * s->step[side.at]) / distance(side, s->point) - s->pushback[k];
}

static void update_bound_multipliers(Solver *s) {
    double length = 1.0, share = boundary_share(s);
    for (int k = 0; k < s->sides; k++) {
        const double change = pushback_change(s, k);
        if (length * -change > share * s->pushback[k]) length = share * s->pushback[k] / -change;
    }
    for (int k = 0; k < s->sides; k++) {
        const double central = s->barrier / distance(side_of(s, k), s->trial);
        s->pushback[k] = most(1e-10 * central, least(s->pushback[k] + length * pushback_change(s, k), 1e10 * central));
    }
}

static void accept(Solver *s, double length, Merit merit) {
    update_bound_multipliers(s);
    for (int row = 0; row < s->m; row++)
        s->multipliers[row] += length * (s->next_multipliers[row] - s->multipliers[row]);
    copy(s->point, s->trial, s->size);
    copy(s->rows, s->trial_rows, s->m);
    s->merit = merit;
    ps_model_jacobian(&s->model);
}

static int passes_filter(const Solver *s, Merit merit) {
    const double furthest = s->settings->straying * most(1.0, s->first_infeasibility);
    if (!(merit.infeasibility < furthest && fabs(merit.cost) < HUGE_VAL)) return 0;
    for (int i = 0; i < s->filtered && i < FILTER_SIZE; i++)
        if (merit.infeasibility >= s->filter[i].infeasibility && merit.cost >= s->filter[i].cost) return 0;
    return 1;
}

static Merit bettered(Merit merit) {
    Merit goal = {(1.0 - 1e-5) * merit.infeasibility, merit.cost - 1e-8 * merit.infeasibility};
    return goal;
}

/* Whether a trial point will do. `slope` is that of the cost along the step. */
static int suffices(Solver *s, Merit trial, double slope, double length) {
    const Merit now = s->merit, goal = bettered(now);
    const double rounding = 1e-13 * (1.0 + fabs(now.cost));
    if (!passes_filter(s, trial)) return 0;
    int descends = slope < 0.0 && length * pow(-slope, 2.3) > pow(now.infeasibility, 1.1);
    int armijo = trial.cost <= now.cost + 1e-8 * length * slope + rounding;
    if (descends && now.infeasibility < 1e-4 * most(1.0, s->first_infeasibility)) return armijo;
    if (trial.infeasibility > goal.infeasibility && trial.cost > goal.cost + rounding) return 0;
    if (!(descends && armijo)) s->filter[s->filtered++ % FILTER_SIZE] = goal;
    return 1;
}

/* Bends a rejected full step back towards the rows, whose curvature may be all that is wrong with it. */
static int correct(Solver *s, Merit trial, double slope, double first_length) {
    double length = first_length;
    copy(s->first_step, s->step, s->size);
    copy(s->first_multipliers, s->next_multipliers, s->m);
    for (int count = 0; count < MAX_CORRECTIONS; count++) {
        double before = trial.infeasibility;
        for (int row = 0; row < s->m; row++)
            s->errors[row] = length * s->errors[row] + row_error(s, s->trial, s->trial_rows, row);
        newton_step(s);
        trial = try_step(s, length = longest_step(s));
        if (suffices(s, trial, slope, first_length)) {
            accept(s, length, trial);
            return 1;
        }
        if (!(trial.infeasibility < 0.99 * before)) break;
    }
    copy(s->step, s->first_step, s->size);
    copy(s->next_multipliers, s->first_multipliers, s->m);
    return 0;
}

static int line_search(Solver *s) {
    const double longest = longest_step(s);
    double slope = 0.0;
    for (int i = 0; i < s->size; i++) slope += s->gradient[i] * s->step[i];
    for (double length = longest; length > 1e-4 * longest; length /= 2) {
        Merit trial = try_step(s, length);
        /* Where the rows already hold, the merit is rounding error and cannot judge a step. */
        int negligible =
            trial.infeasibility < s->settings->feasibility && trial.cost < s->merit.cost + s->settings->feasibility;
        if (negligible || suffices(s, trial, slope, length)) {
            accept(s, length, trial);
            return 1;
        }
        if (length == longest && trial.infeasibility >= s->merit.infeasibility && correct(s, trial, slope, length))
            return 1;
    }
    return 0;
}

static void forget_curvature(Solver *s) {
    memset(s->model.hessian, 0, s->program->hessian_gains.rows * sizeof(double));
    memset(s->multipliers, 0, s->m * sizeof(double));
    s->multipliers[s->program->cost_row] = 1.0;
}

/* The multipliers that come nearest to making the present point stationary. */
static int estimate_multipliers(Solver *s) {
    forget_curvature(s);
    if (!prepare_newton(s, 1.0) || !ps_newton_factor(&s->newton, 1.0)) return 0;
    memset(s->errors, 0, s->m * sizeof(double));
    newton_step(s);
    for (int row = 0; row < s->m; row++)
        if (!(fabs(s->next_multipliers[row]) < 1e4)) return 1;
    copy(s->multipliers, s->next_multipliers, s->m);
    return 1;
}

/* Sets the cost aside and takes short steps towards the rows, until the filter lets the search go on. */
static int restore(Solver *s) {
    const Merit stuck = s->merit;
    s->filter[s->filtered++ % FILTER_SIZE] = bettered(stuck);
    start_bound_multipliers(s, 0);
    for (int count = 0; count < MAX_RESTORATION_STEPS; count++, s->iterations++) {
        forget_curvature(s);
        if (!prepare_newton(s, 0.0) || !ps_newton_factor(&s->newton, 1.0)) return 0;
        newton_step(s);
        double length = longest_step(s);
        Merit trial = try_step(s, length);
        while (!(trial.infeasibility < (1.0 - 0.1 * length) * s->merit.infeasibility)) {
            if ((length /= 2) < 1e-6) return 0;
            trial = try_step(s, length);
        }
        accept(s, length, trial);
        if (trial.infeasibility < 0.5 * stuck.infeasibility && passes_filter(s, trial)) {
            start_bound_multipliers(s, 0);
            return estimate_multipliers(s);
        }
    }
    return 0;
}

typedef struct {
    double rows, stationarity, largest_gap;
} Errors;

static Errors measure(Solver *s) {
    Errors e = {0.0, 0.0, 0.0};
    double total = 0.0;
    lagrangian_gradient(s);
    for (int row = 0; row < s->m; row++) {
        e.rows = most(fabs(row_error(s, s->point, s->rows, row)), e.rows);
        total += fabs(s->multipliers[row]);
    }
    for (int k = 0; k < s->sides; k++) {
        const Side side = side_of(s, k);
        s->stationarity[side.at] -= side.way * s->pushback[k];
        e.largest_gap = most(e.largest_gap, s->pushback[k] * distance(side, s->point));
    }
    for (int i = 0; i < s->size; i++) e.stationarity = most(e.stationarity, fabs(s->stationarity[i]));
    e.stationarity /= most(1.0, total / (100.0 * s->m));
    return e;
}

/* Stationarity enters the cost squared, so it is asked for to fewer digits. */
static double stationarity_goal(double barrier) { return most(10.0 * barrier, 0.3 * sqrt(barrier)); }

static int settling(const Solver *s) { return s->iterations >= s->settings->settle_after; }

/* A knot between like controls can slide without changing the cost, and Newton steps then wander for ever. Once the
 * cost has stayed level the steps are damped, which leaves them to close the rows. */
static void watch_level(Solver *s, Errors e) {
    const double cost = s->rows[s->program->cost_row];
    int level = fabs(cost - s->level) < most(100.0 * s->barrier, s->settings->level) && e.rows < 0.03;
    s->on_level = level ? s->on_level + 1 : 0;
    if (!level) s->level = cost;
    if (settling(s))
        s->least_shift = least(most(0.1, 3 * s->least_shift), 100.0);
    else
        s->least_shift = s->on_level < PATIENCE ? 0.0 : least(most(0.03, 3 * s->least_shift), 3.0);
}

static int is_stationary(const Solver *s, Errors e, double barrier) {
    return settling(s) || e.stationarity < stationarity_goal(barrier) * (s->on_level >= PATIENCE ? 30.0 : 1.0);
}

static void lower_barrier(Solver *s, Errors e) {
    const double floor = s->settings->tolerance / 10;
    while (s->barrier > floor && is_stationary(s, e, s->barrier) &&
           most(e.rows / 10, e.largest_gap - s->barrier) < 10.0 * s->barrier) {
        s->barrier = most(floor, least(0.2 * s->barrier, pow(s->barrier, 1.5)));
        s->filtered = s->on_level = 0;
        s->merit = merit_of(s, s->point, s->rows);
    }
}

static PsStatus iterate(Solver *s) {
    const PsSettings *settings = s->settings;
    for (int round = 0;; round++, s->iterations++) {
        Errors e = measure(s);
        if (!(s->merit.infeasibility < HUGE_VAL && e.stationarity < HUGE_VAL)) return PS_BREAKDOWN;
        if (e.rows < settings->feasibility && e.largest_gap < settings->tolerance &&
            is_stationary(s, e, settings->tolerance / 10))
            return PS_SOLVED;
        if (s->iterations >= settings->max_iterations) return PS_ITERATION_LIMIT;
        if (settings->stop && round % STOP_INTERVAL == 0 && settings->stop()) return PS_STOPPED;
        lower_barrier(s, e);
        watch_level(s, e);
        ps_model_hessian(&s->model, s->multipliers);
        if (!prepare_newton(s, 1.0) || !factor(s)) return PS_BREAKDOWN;
        newton_step(s);
        if (line_search(s)) continue;
        if (s->filtered) { /* old entries may be all that is in the way */
            s->filtered = 0;
            for (int row = 0; row < s->m; row++) s->errors[row] = row_error(s, s->point, s->rows, row);
            if (line_search(s)) continue;
        }
        if (!restore(s)) return PS_INFEASIBLE;
    }
}

PsStatus ps_solve(const PsProgram *program, const PsSettings *settings, const double *lower, const double *upper,
                  double *z, double *multipliers, int *iterations, double *workspace) {
    Solver s = {.settings = settings, .lower = lower, .upper = upper, .barrier = settings->barrier};
    Arena arena = {workspace, 0};
    place(&s, program, &arena);
    list_sides(&s);
    copy(s.point, z, s.n);
    for (int i = 0; i < s.n; i++) push_inside(&s, i);
    ps_model_rows(&s.model, s.point, s.rows);
    copy(s.point + s.n, s.rows, s.m);
    for (int i = s.n; i < s.size; i++) push_inside(&s, i);
    ps_model_jacobian(&s.model);
    s.merit = merit_of(&s, s.point, s.rows);
    s.first_infeasibility = s.merit.infeasibility;
    copy(s.multipliers, multipliers, s.m);
    s.multipliers[program->cost_row] = 1.0;
    start_bound_multipliers(&s, settings->warm);
    PsStatus status = settings->warm || estimate_multipliers(&s) ? iterate(&s) : PS_BREAKDOWN;
    copy(z, s.point, s.n);
    copy(multipliers, s.multipliers, s.m);
    *iterations = s.iterations;
    return status;
}
