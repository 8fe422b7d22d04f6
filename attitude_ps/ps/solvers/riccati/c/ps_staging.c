/* Sorts a program's unknowns, rows and derivatives into stages. Exported code holds the result, and not this file. */
#include <string.h>

#include "ps_internal.h"

enum { MAX_OPEN = 200 }; /* unknowns that enter a stage or are free in it; beyond this a general solver does better */

/* The nonzeros of a block's derivatives at one node. */
typedef struct {
    const int *jacobian_start, *jacobian_entry, *jacobian_input; /* by output */
    const int *hessian_row, *hessian_column;
} PsPattern;

typedef struct {
    const PsPattern *patterns;
    const int *moving; /* for each unknown, whether it is one of the solver's */
    const int *sizes;  /* for each stage, how many controls and how many states it has */
    const int *controls, *states, *defects;
} PsOutline;

/* The entry of a derivative at (group, key) gets `gain` times an entry of the blocks. */
typedef struct {
    int group, key, source;
    double gain;
} Term;

static int *ints(Arena *arena, size_t count, int value) {
    int *found = (int *)take(arena, count / 2 + 1);
    for (size_t i = 0; i < count; i++) found[i] = value;
    return found;
}

/* The items in order of their groups, which begin at `start`. One of group -1 is left out. */
static int *grouped(Arena *arena, const int *group, size_t stride, int count, int groups, int **start) {
    int *order = ints(arena, count, 0), *next = *start = ints(arena, groups + 2, 0);
    for (int i = 0; i < count; i++) next[group[i * stride] + 2] += group[i * stride] >= 0;
    for (int k = 2; k < groups + 2; k++) next[k] += next[k - 1];
    for (int i = 0; i < count; i++)
        if (group[i * stride] >= 0) order[next[group[i * stride] + 1]++] = i;
    return order;
}

/* Gathers terms into entries, group by group. */
static PsSparse merged(Term *terms, int count, int groups, int keys, int *start, int *key, Arena *kept, Arena scratch) {
    const size_t stride = sizeof(Term) / sizeof(int);
    int *first, *order = grouped(&scratch, &terms->group, stride, count, groups, &first);
    int *entry = ints(&scratch, keys, -1), entries = 0;
    for (int group = 0; group < groups; group++) {
        start[group] = entries;
        for (int k = first[group]; k < first[group + 1]; k++) {
            Term *term = terms + order[k];
            if (entry[term->key] < start[group]) key[entry[term->key] = entries++] = term->key;
            term->group = entry[term->key];
        }
    }
    start[groups] = entries;
    order = grouped(&scratch, &terms->group, stride, count, entries, &first);
    int *begin = ints(kept, entries + 1, 0), *source = ints(kept, count, 0);
    double *gain = take(kept, count);
    memcpy(begin, first, (entries + 1) * sizeof(int));
    for (int k = 0; k < count; k++) {
        source[k] = terms[order[k]].source;
        gain[k] = terms[order[k]].gain;
    }
    return (PsSparse){entries, begin, source, gain};
}

#define EACH(k, matrix, row) for (int k = (matrix).start[row]; k < (matrix).start[(row) + 1]; k++)

/* With no `terms`, these two only count. */
static size_t jacobian_terms(const PsProgram *p, const PsOutline *outline, Term *terms) {
    size_t count = 0;
    int base = 0;
    for (int b = 0; b < p->block_count; b++) {
        const PsBlock *block = p->blocks + b;
        const PsPattern *pattern = outline->patterns + b;
        for (int row = 0; row < block->scatter.rows; row++) EACH(s, block->scatter, row) {
                const int node = block->scatter.column[s] / block->outputs, inputs = block->gather.rows / block->count;
                const int output = block->scatter.column[s] - node * block->outputs;
                for (int k = pattern->jacobian_start[output]; k < pattern->jacobian_start[output + 1]; k++) {
                    const int source = base + node * block->jacobian_entries + pattern->jacobian_entry[k];
                    EACH(g, block->gather, node * inputs + pattern->jacobian_input[k]) {
                        const int column = block->gather.column[g];
                        const double gain = block->scatter.value[s] * block->gather.value[g];
                        if (terms) terms[count] = (Term){row, column, source, gain};
                        count += outline->moving[column];
                    }
                }
            }
        base += block->count * block->jacobian_entries;
    }
    for (int row = 0; row < p->rows; row++) EACH(k, p->linear, row) {
            if (terms) terms[count] = (Term){row, p->linear.column[k], base, p->linear.value[k]};
            count += outline->moving[p->linear.column[k]];
        }
    return count;
}

static size_t hessian_terms(const PsProgram *p, const PsOutline *outline, Term *terms) {
    size_t count = 0;
    int source = 0;
    for (int b = 0; b < p->block_count; b++) {
        const PsSparse gather = p->blocks[b].gather;
        const PsPattern *pattern = outline->patterns + b;
        for (int node = 0, first = 0; node < p->blocks[b].count; node++, first += gather.rows / p->blocks[b].count)
            for (int k = 0; k < p->blocks[b].hessian_entries; k++, source++)
                EACH(g, gather, first + pattern->hessian_row[k]) EACH(h, gather, first + pattern->hessian_column[k]) {
                    const int i = gather.column[g], j = gather.column[h];
                    if (terms) terms[count] = (Term){i, j, source, gather.value[g] * gather.value[h]};
                    count += i <= j && outline->moving[i] && outline->moving[j];
                }
    }
    return count;
}

/* In doubles: the memory that the staged program keeps, and the scratch that staging needs. */
void ps_staging_sizes(const PsProgram *p, const PsOutline *outline, size_t *sizes) {
    const size_t terms = jacobian_terms(p, outline, NULL) + hessian_terms(p, outline, NULL);
    const size_t plain = (size_t)p->unknowns + p->rows + p->stage_count + 32;
    sizes[0] = 3 * terms + 3 * plain + (size_t)p->stage_count * (MAX_OPEN / 2 + sizeof(PsStage) / sizeof(double));
    sizes[1] = 5 * terms + 8 * plain;
}

/* The latest of the stages in which a row's unknowns first count. */
static int row_stage(const PsProgram *p, const int *birth, int row) {
    int stage = -1;
    for (int k = p->jacobian_start[row]; k < p->jacobian_start[row + 1]; k++)
        stage = larger(stage, birth[p->jacobian_column[k]]);
    return stage;
}

/* Clock times and parameters first count in the earliest stage among the rows that they are in. */
static void place_the_rest(const PsProgram *p, int *birth, Arena scratch) {
    int *found = ints(&scratch, p->unknowns, p->stage_count);
    for (int pass = 0; pass < 3; pass++) {
        for (int row = 0; row < p->rows; row++) {
            const int stage = row == p->cost_row ? -1 : row_stage(p, birth, row);
            for (int k = p->jacobian_start[row]; stage >= 0 && k < p->jacobian_start[row + 1]; k++)
                if (stage < found[p->jacobian_column[k]]) found[p->jacobian_column[k]] = stage;
        }
        for (int i = 0; i < p->unknowns; i++)
            if (birth[i] < 0 && found[i] < p->stage_count) birth[i] = found[i];
    }
    for (int i = 0; i < p->unknowns; i++)
        if (birth[i] < 0) birth[i] = p->stage_count - 1;
}

static void assemble_jacobian(PsProgram *p, const PsOutline *outline, Arena *kept, Arena scratch) {
    Term *terms = (Term *)(scratch.base + scratch.used);
    const int count = (int)jacobian_terms(p, outline, terms);
    int *start = ints(kept, p->rows + 1, 0), *column = ints(kept, count, 0);
    take(&scratch, count * sizeof(Term) / sizeof(double) + 1);
    p->jacobian_gains = merged(terms, count, p->rows, p->unknowns, start, column, kept, scratch);
    p->jacobian_start = start;
    p->jacobian_column = column;
}

/* An entry belongs to the stage of the later of its two unknowns, and the earlier must live until then. */
static void assemble_hessian(PsProgram *p, const PsOutline *outline, const int *birth, int *death, PsStage *stages,
                             Arena *kept, Arena scratch) {
    int *first, *order = grouped(&scratch, birth, 1, p->unknowns, p->stage_count, &first);
    int *rank = ints(&scratch, p->unknowns, 0), *start = ints(&scratch, p->unknowns + 1, 0);
    Term *terms = (Term *)(scratch.base + scratch.used);
    const int count = (int)hessian_terms(p, outline, terms);
    int *row = ints(kept, count, 0), *column = ints(kept, count, 0);
    take(&scratch, count * sizeof(Term) / sizeof(double) + 1);
    for (int k = 0; k < p->unknowns; k++) rank[order[k]] = k;
    for (Term *term = terms; term < terms + count; term++) {
        const int later = larger(rank[term->group], rank[term->key]);
        term->key += term->group - order[later];
        term->group = later;
        death[term->key] = larger(death[term->key], birth[order[later]]);
    }
    p->hessian_gains = merged(terms, count, p->unknowns, p->unknowns, start, row, kept, scratch);
    for (int k = 0; k < p->unknowns; k++)
        for (int entry = start[k]; entry < start[k + 1]; entry++) column[entry] = order[k];
    for (int k = 0; k < p->stage_count; k++) {
        stages[k].first_hessian = start[first[k]];
        stages[k].hessian_entries = start[first[k + 1]] - start[first[k]];
    }
    p->hessian_row = row;
    p->hessian_column = column;
}

/* Cuts a stage's defects into the smallest groups such that none depends on the states of a later one. */
static void group_defects(const PsProgram *p, const int *states, const int *defects, int count, int *place,
                          int *sizes) {
    for (int i = 0; i < count; i++) place[states[i]] = i;
    for (int i = 0, first = 0, last = 0; i < count; i++) {
        for (int k = p->jacobian_start[defects[i]]; k < p->jacobian_start[defects[i] + 1]; k++)
            last = larger(last, place[p->jacobian_column[k]]);
        if (last > i) continue;
        for (const int size = i + 1 - first; first <= i; first++) sizes[first] = size;
    }
    for (int i = 0; i < count; i++) place[states[i]] = 0;
}

static int append(int *list, int length, const int *items, int count) {
    memcpy(list + length, items, count * sizeof(int));
    return length + count;
}

/* Completes a program that has its sizes, its linear part and its blocks. It returns 0 if the program lacks the
 * structure: a defect must belong to its own stage, and no row may span many. */
int ps_stage(PsProgram *p, const PsOutline *outline, double *kept_memory, double *scratch_memory) {
    Arena kept = {kept_memory, 0}, scratch = {scratch_memory, 0};
    const int n = p->unknowns, count = p->stage_count;
    int *birth = ints(&scratch, n, -1), *death = ints(&scratch, n, 0), *free_in = ints(&scratch, n, 0);
    int *row_in = ints(&scratch, p->rows, -1);
    PsStage *stages = (PsStage *)take(&kept, count * sizeof(PsStage) / sizeof(double) + 1);
    for (int k = 0, control = 0, state = 0; k < count; k++) {
        for (int i = 0; i < outline->sizes[2 * k]; i++) birth[outline->controls[control++]] = k;
        for (int i = 0; i < outline->sizes[2 * k + 1]; i++, state++) {
            birth[outline->states[state]] = row_in[outline->defects[state]] = k;
            free_in[outline->states[state]] = -1;
        }
    }
    assemble_jacobian(p, outline, &kept, scratch);
    place_the_rest(p, birth, scratch);
    for (int row = 0; row < p->rows; row++) {
        if (row == p->cost_row) continue;
        const int stage = larger(row_stage(p, birth, row), 0);
        if (row_in[row] >= 0 && row_in[row] != stage) return 0;
        row_in[row] = row_in[row] < 0 ? stage : -1; /* from here on, of the rows that are no defects */
        for (int k = p->jacobian_start[row]; k < p->jacobian_start[row + 1]; k++)
            death[p->jacobian_column[k]] = larger(death[p->jacobian_column[k]], stage);
    }
    assemble_hessian(p, outline, birth, death, stages, &kept, scratch);
    for (int i = 0; i < n; i++) free_in[i] = free_in[i] < 0 || !outline->moving[i] ? -1 : birth[i];

    int *first_free, *frees = grouped(&scratch, free_in, 1, n, count, &first_free);
    int *first_other, *others = grouped(&scratch, row_in, 1, p->rows, count, &first_other);
    int *unknowns = (int *)take(&kept, ((size_t)count * MAX_OPEN + n) / 2 + 1);
    int *rows = ints(&kept, p->rows, 0), *group_sizes = ints(&kept, p->rows, 0), *place = ints(&scratch, n, 0);
    for (int k = 0, listed = 0, listed_rows = 0, state = 0; k < count; k++) {
        PsStage *stage = stages + k;
        stage->first_unknown = listed;
        stage->first_row = listed_rows;
        stage->free = first_free[k + 1] - first_free[k];
        stage->determined = outline->sizes[2 * k + 1];
        for (int i = k ? stage[-1].first_unknown : 0; i < stage->first_unknown; i++)
            if (death[unknowns[i]] >= k) {
                if (listed - stage->first_unknown == MAX_OPEN) return 0;
                unknowns[listed++] = unknowns[i];
            }
        stage->entering = listed - stage->first_unknown;
        if (stage->entering + stage->free > MAX_OPEN || stage->determined > PS_MAX_DETERMINED) return 0;
        listed = append(unknowns, listed, frees + first_free[k], stage->free);
        listed = append(unknowns, listed, outline->states + state, stage->determined);
        listed_rows = append(rows, listed_rows, outline->defects + state, stage->determined);
        listed_rows = append(rows, listed_rows, others + first_other[k], first_other[k + 1] - first_other[k]);
        stage->rows = listed_rows - stage->first_row;
        group_defects(p, outline->states + state, outline->defects + state, stage->determined, place,
                      group_sizes + stage->first_row);
        state += stage->determined;
    }
    p->stages = stages;
    p->stage_unknowns = unknowns;
    p->stage_rows = rows;
    p->group_sizes = group_sizes;
    return 1;
}
