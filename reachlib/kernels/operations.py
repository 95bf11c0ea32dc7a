"""The one table of operations. The parser, the derivatives, tracing and the writers all read it.

A function that the others can express needs a line in COMPOSITES, and no more. Any other needs an opcode and
a row of OPERATIONS here, and its three branches in elementary.py.
"""

import math
from typing import NamedTuple

CONSTANT, VARIABLE, ADD, SUB, MUL, DIV, SCALE, NEG, POWER = range(9)
FIRST_FUNCTION = 9
RECIPROCAL, SQRT, EXP, LOG, SIN, COS, TAN, TANH, ATAN = range(FIRST_FUNCTION, 18)

# No formula calls the functions from here on. They stand in for what would overflow, or divide 0 by 0.
LOGISTIC, SOFTPLUS = 18, 19  # 1/(1 + exp(-x)) and log(1 + exp(x))
# EXPREL + k and SINC + k are the k-th derivatives of (exp(x) - 1)/x and sin(x)/x. No finite set of formulas
# gives their slopes without dividing by x, so each has the next as its slope, up to a last one whose slope is
# only enclosed. That adds about 1e-8 d^10 to a step in which x moves by d.
CHAIN = 10
EXPREL, SINC, END = 20, 20 + CHAIN, 20 + 2 * CHAIN

REALS, POSITIVE = (-math.inf, math.inf), (0.0, math.inf)


class Operation(NamedTuple):
    """What an opcode means.

    Attributes:
        arity: How many of its operands are earlier values.
        domain: An open interval of the last of these, on which it is smooth, and at whose ends it is not.
        slope: For a function y = f(x), its derivative as a formula in x and y. If it reads s, the derivative
            is a weighted mean of that formula over s in [0, 1]. So is each of its Taylor coefficients, which
            the formula therefore encloses when s is that interval.
    """

    name: str
    arity: int
    domain: tuple[float, float] = REALS
    slope: str = ""


OPERATIONS = {
    CONSTANT: Operation("constant", 0),  # its first operand is a row of the constants
    VARIABLE: Operation("variable", 0),  # its first operand is the variable's number
    ADD: Operation("+", 2),
    SUB: Operation("-", 2),
    MUL: Operation("*", 2),
    DIV: Operation("/", 2, POSITIVE),
    SCALE: Operation("scale", 2),  # a product whose first operand is constant; in recurrences only
    NEG: Operation("negate", 1),
    POWER: Operation("^", 1),  # its second operand is the exponent, at least 2
    RECIPROCAL: Operation("reciprocal", 1, POSITIVE, "-y^2"),  # in recurrences only
    SQRT: Operation("sqrt", 1, POSITIVE, "0.5/y"),
    EXP: Operation("exp", 1, REALS, "y"),
    LOG: Operation("log", 1, POSITIVE, "1/x"),
    SIN: Operation("sin", 1, REALS, "cos(x)"),
    COS: Operation("cos", 1, REALS, "-sin(x)"),
    TAN: Operation("tan", 1, (-math.pi / 2, math.pi / 2), "1 + y^2"),
    TANH: Operation("tanh", 1, REALS, "1 - y^2"),
    ATAN: Operation("atan", 1, REALS, "1/(1 + x^2)"),
    LOGISTIC: Operation("logistic", 1, REALS, "y*logistic(-x)"),
    SOFTPLUS: Operation("softplus", 1, REALS, "logistic(x)"),
    **{EXPREL + k: Operation(f"exprel{k}", 1, REALS, f"exprel{k + 1}(x)") for k in range(CHAIN - 1)},
    SINC - 1: Operation(f"exprel{CHAIN - 1}", 1, REALS, f"exp(s*x)/{CHAIN + 1}"),
    **{SINC + k: Operation(f"sinc{k}", 1, REALS, f"sinc{k + 1}(x)") for k in range(CHAIN - 1)},
    END - 1: Operation(f"sinc{CHAIN - 1}", 1, REALS, f"{(-1) ** (CHAIN // 2)}*cos(s*x)/{CHAIN + 1}"),
}
COMPOSITES = {
    "sinh": "(exp(x) - exp(-x))/2",
    "cosh": "(exp(x) + exp(-x))/2",
    "asin": "2*atan(x/(1 + sqrt(1 - x^2)))",
    "acos": "pi/2 - asin(x)",
}
ALIASES = {"ln": "log", "arctan": "atan", "arcsin": "asin", "arccos": "acos"}  # NumPy's names among them

OPCODES = {operation.name: op for op, operation in OPERATIONS.items() if op > RECIPROCAL}
FUNCTIONS = (*(name for name, op in OPCODES.items() if op < LOGISTIC), *COMPOSITES)  # what a formula may call
