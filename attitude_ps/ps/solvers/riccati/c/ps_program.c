/* The rows of a program, and their derivatives. */
#include <string.h>

#include "ps_internal.h"

enum { VALUE, JACOBIAN, HESSIAN };

static void multiply_add(const PsSparse *matrix, const double *vector, double *result) {
    const PsSparse m = *matrix;
    for (int row = 0, k = 0; row < m.rows; row++) {
        double sum = result[row];
        ROLLED for (const int end = m.start[row + 1]; k < end; k++) sum += m.value[k] * vector[m.column[k]];
        result[row] = sum;
    }
}

/* For a matrix with no empty row, and few with more than one entry. */
static void assemble(const PsSparse *gains, const double *entries, double *result) {
    const PsSparse m = *gains;
    for (int row = 0, k = 0; row < m.rows; row++) {
        double sum = m.value[k] * entries[m.column[k]];
        ROLLED while (++k < m.start[row + 1]) sum += m.value[k] * entries[m.column[k]];
        result[row] = sum;
    }
}

void ps_model_place(Model *model, const PsProgram *program, Arena *arena) {
    int inputs = 0, outputs = 0, jacobian = 1, hessian = 0;
    for (const PsBlock *block = program->blocks; block < program->blocks + program->block_count; block++) {
        inputs += block->gather.rows;
        outputs = larger(outputs, block->count * block->outputs);
        jacobian += block->count * block->jacobian_entries;
        hessian += block->count * block->hessian_entries;
    }
    model->program = program;
    model->inputs = take(arena, inputs);
    model->weights = take(arena, outputs);
    model->entries = take(arena, larger(outputs, larger(jacobian, hessian)));
    model->jacobian = take(arena, program->jacobian_gains.rows);
    model->hessian = take(arena, program->hessian_gains.rows);
}

void ps_model_rows(Model *model, const double *z, double *rows) {
    const PsProgram *program = model->program;
    double *inputs = model->inputs;
    clear(rows, program->rows);
    multiply_add(&program->linear, z, rows);
    for (const PsBlock *block = program->blocks; block < program->blocks + program->block_count; block++) {
        memcpy(inputs, block->offset, block->gather.rows * sizeof(double));
        multiply_add(&block->gather, z, inputs);
        block->function[VALUE](inputs, model->weights, block->constants[VALUE], model->entries, block->count);
        inputs += block->gather.rows;
        multiply_add(&block->scatter, model->entries, rows);
    }
}

void ps_model_jacobian(Model *model) {
    const PsProgram *program = model->program;
    double *inputs = model->inputs, *entries = model->entries;
    for (const PsBlock *block = program->blocks; block < program->blocks + program->block_count; block++) {
        block->function[JACOBIAN](inputs, model->weights, block->constants[JACOBIAN], entries, block->count);
        inputs += block->gather.rows;
        entries += block->count * block->jacobian_entries;
    }
    *entries = 1.0;
    assemble(&program->jacobian_gains, model->entries, model->jacobian);
}

void ps_model_hessian(Model *model, const double *multipliers) {
    const PsProgram *program = model->program;
    double *inputs = model->inputs, *entries = model->entries;
    for (const PsBlock *block = program->blocks; block < program->blocks + program->block_count; block++) {
        const PsSparse *scatter = &block->scatter;
        memset(model->weights, 0, (size_t)block->count * block->outputs * sizeof(double));
        for (int row = 0; row < scatter->rows; row++)
            ROLLED for (int k = scatter->start[row]; k < scatter->start[row + 1]; k++)
                model->weights[scatter->column[k]] += scatter->value[k] * multipliers[row];
        block->function[HESSIAN](inputs, model->weights, block->constants[HESSIAN], entries, block->count);
        inputs += block->gather.rows;
        entries += block->count * block->hessian_entries;
    }
    assemble(&program->hessian_gains, model->entries, model->hessian);
}
