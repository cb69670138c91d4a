"""How a formula's value moves with each of its constants, by reverse-mode differentiation."""

import numpy as np
from numpy.typing import NDArray

from optlib._kernels import exp, floats_at, internal, use_widest_vectors
from optlib.formula._evaluator import (
    ABS,
    ADD,
    CONSTANT,
    DIV,
    EXP,
    LOG,
    MAX,
    MIN,
    MUL,
    NCDF,
    NEG,
    POW,
    SQRT,
    SUB,
    Floats,
    Program,
    apply_number,
    safe_log,
)
from optlib.search._scoring import line_at


@internal
def _chain(
    code: int,
    last: bool,
    g_at: int,
    own_at: int,
    other_at: int,
    result_at: int,
    out_at: int,
    n: int,
) -> None:
    """From g, the slope by an operator's result, to the slope by its first or last operand."""
    use_widest_vectors()
    g, out = floats_at(g_at), floats_at(out_at)
    own, other, result = floats_at(own_at), floats_at(other_at), floats_at(result_at)
    if code in (SUB, NEG):
        for i in range(n):
            out[i] = -g[i]
    elif code == LOG or (code == DIV and not last):
        divisor = own if code == LOG else other
        for i in range(n):
            quotient = g[i] / divisor[i]
            out[i] = quotient if divisor[i] != 0.0 else 0.0
    elif code in (DIV, SQRT, ABS):
        power = -1.0 if code == DIV else 0.5 if code == SQRT else 1.0
        for i in range(n):
            quotient = power * g[i] * result[i] / own[i]
            out[i] = quotient if own[i] != 0.0 else 0.0
    elif code == NCDF:
        for i in range(n):
            out[i] = g[i] * 0.3989422804014327 * exp(-0.5 * own[i] * own[i])
    elif code in (MAX, MIN):
        for i in range(n):
            out[i] = g[i] * (result[i] == own[i])
    elif code == POW and last:
        for i in range(n):
            out[i] = g[i] * result[i] * safe_log(other[i])
    elif code == POW:
        for i in range(n):
            quotient = g[i] * other[i] * result[i] / own[i]
            out[i] = quotient if own[i] != 0.0 else 0.0
    else:
        factor = other if code == MUL else result if code == EXP else own
        twice = 1.0 if code in (MUL, EXP) else 2.0
        for i in range(n):
            out[i] = twice * g[i] * factor[i]


@internal
def run_backwards(
    program: Program,
    size: int,
    constants_before: NDArray[np.int64],
    slopes: Floats,
    slopes_at: NDArray[np.int64],
    count: int,
) -> None:
    """After `run_block`, carry the root's slope down to every constant.

    `slopes_at` gives the address of each node's slopes; the caller sets the root's.
    """
    use_widest_vectors()
    code, first, values_at = program.code, program.first, program.values_at
    for i in range(size - 1, 0, -1):
        if code[i] >= CONSTANT or constants_before[i] == constants_before[first[i]]:
            continue
        operand, other = i - 1, first[i - 1] - 1 if code[i] < NEG else i - 1
        for _ in range(2 if code[i] < NEG else 1):
            last = operand == i - 1
            if code[i] == ADD or (code[i] == SUB and not last):
                slopes_at[operand] = slopes_at[i]
            elif constants_before[operand + 1] > constants_before[first[operand]]:
                operator, g_at, out_at = np.int64(code[i]), slopes_at[i], line_at(slopes, operand)
                slopes_at[operand] = out_at
                if operator == MUL and code[other] == CONSTANT:
                    apply_number(operator, program.constants[other], g_at, out_at, count)
                else:
                    own_at, other_at = values_at[operand], values_at[other]
                    _chain(operator, last, g_at, own_at, other_at, values_at[i], out_at, count)
            operand, other = other, operand
