/* Runs a CasADi function's instructions on many rows at once, so that reading an instruction costs little for each.
 * Every operation is rounded by itself, which gives the very bits that CasADi's own interpreter gives.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define LANES 48
#define WIDTH 4

/* Each is a name of CasADi's and its result for x and y. The cheap ones are worth doing in idle lanes too. */
#define CHEAP(OP) \
    OP(ASSIGN, x) OP(ADD, x + y) OP(SUB, x - y) OP(MUL, x * y) OP(DIV, x / y) OP(NEG, -x) OP(SQ, x * x) \
    OP(TWICE, 2 * x) OP(INV, 1 / x) OP(SQRT, sqrt(x)) OP(FABS, fabs(x))
#define DEAR(OP) \
    OP(SIN, sin(x)) OP(COS, cos(x)) OP(TAN, tan(x)) OP(ASIN, asin(x)) OP(ACOS, acos(x)) OP(ATAN, atan(x)) \
    OP(ATAN2, atan2(x, y)) OP(SINH, sinh(x)) OP(COSH, cosh(x)) OP(TANH, tanh(x)) OP(ASINH, asinh(x)) \
    OP(ACOSH, acosh(x)) OP(ATANH, atanh(x)) OP(EXP, exp(x)) OP(EXPM1, expm1(x)) OP(LOG, log(x)) OP(LOG1P, log1p(x)) \
    OP(POW, pow(x, y)) OP(CONSTPOW, pow(x, y)) OP(HYPOT, hypot(x, y)) OP(ERF, erf(x)) OP(FLOOR, floor(x)) \
    OP(CEIL, ceil(x)) OP(FMOD, fmod(x, y)) OP(FMIN, fmin(x, y)) OP(FMAX, fmax(x, y)) OP(COPYSIGN, copysign(x, y)) \
    OP(SIGN, x < 0 ? -1 : x > 0 ? 1 : x) OP(LT, x < y) OP(LE, x <= y) OP(EQ, x == y) OP(NE, x != y) OP(NOT, !x) \
    OP(AND, x && y) OP(OR, x || y) OP(IF_ELSE_ZERO, x == 0 ? 0 : y)

#define NUMBERED(name, result) OP_##name,
enum { OP_CONST, OP_INPUT, OP_OUTPUT, CHEAP(NUMBERED) DEAR(NUMBERED) };

#define NAMED(name, result) " " #name
const char *tape_operations(void) { return "CONST INPUT OUTPUT" CHEAP(NAMED) DEAR(NAMED); }

/* `to`, `x` and `y` are registers. But INPUT reads element y of input x, OUTPUT writes element `to`, and CONST reads
 * constant y. */
typedef struct {
    int operation, to, x, y;
} Instruction;

typedef struct {
    int length, registers, output_width;
    const Instruction *instructions;
    const int *input_widths;
    const double *constants;
} Tape;

/* A register may be written over itself, so `width` lanes are all read before any is written, as by one instruction. */
#define CASE(name, result, count, width) \
    case OP_##name: \
        for (int first = 0; first < count; first += width) { \
            double found[WIDTH]; \
            for (int i = 0; i < width; i++) { \
                const double x = xs[first + i], y = ys[first + i]; \
                (void)y; \
                found[i] = result; \
            } \
            for (int i = 0; i < width; i++) to[first + i] = found[i]; \
        } \
        break;
#define CHEAP_CASE(name, result) CASE(name, result, lanes, (lanes > 1 ? WIDTH : 1))
#define DEAR_CASE(name, result) CASE(name, result, live, 1)

/* Inlined, so that `lanes` is a constant and its loops become vector instructions. */
static inline __attribute__((always_inline)) void pass(const Tape *tape, const double *const *inputs, double *outputs,
                                                       size_t row, int live, int lanes, double *work) {
    const Instruction *end = tape->instructions + tape->length;
    for (const Instruction *next = tape->instructions; next < end; next++) {
        const Instruction now = *next;
        double *to = work + now.to * lanes;
        const double *xs = work + now.x * lanes, *ys = work + now.y * lanes;
        switch (now.operation) {
        case OP_CONST: {
            const double constant = tape->constants[now.y];
            for (int i = 0; i < lanes; i++) to[i] = constant;
            break;
        }
        case OP_INPUT: {
            const size_t width = tape->input_widths[now.x];
            const double *from = inputs[now.x] + row * width + now.y;
            for (int i = 0; i < lanes; i++) to[i] = from[(i < live ? i : 0) * width];
            break;
        }
        case OP_OUTPUT:
            for (int i = 0; i < live; i++) outputs[(row + i) * tape->output_width + now.to] = xs[i];
            break;
            CHEAP(CHEAP_CASE)
            DEAR(DEAR_CASE)
        }
    }
}

/* With `in_turn`, a row is finished before the next is read, so its outputs may be the next one's inputs. */
void tape_rows(const Tape *tape, const double *const *inputs, double *outputs, int count, int in_turn) {
    double *memory = calloc((size_t)(tape->registers + 1) * LANES, sizeof(double));
    double *work = memory + (64 - (size_t)memory % 64) / sizeof(double);
    int row = 0;
    if (!memory) {
        for (size_t i = 0; i < (size_t)count * tape->output_width; i++) outputs[i] = NAN;
        return;
    }
    for (; !in_turn && count - row > LANES / 3; row += LANES)
        pass(tape, inputs, outputs, row, count - row < LANES ? count - row : LANES, LANES, work);
    if (!in_turn && count - row > 2) {
        pass(tape, inputs, outputs, row, count - row, LANES / 3, work);
        row = count;
    }
    for (; row < count; row++) pass(tape, inputs, outputs, row, 1, 1, work);
    free(memory);
}

/* As a PsNodeFunction, whose constants are the tape. */
void tape_nodes(const double *inputs, const double *weights, const Tape *tape, double *outputs, int count) {
    const double *both[] = {inputs, weights};
    tape_rows(tape, both, outputs, count, 0);
}
