"""A fitted formula as people read it: its names, and lines that fit a page."""

from optlib.formula import Formula
from optlib.formula._nodes import Nodes, fold

#: Black-Scholes in the variables of a formula for volatility, as lines of LaTeX.
SUPPLIED = (
    r"C = S e^{-qT}\,\Phi(d_1) - X e^{-rT}\,\Phi(d_1 - \sigma\sqrt{T}),\quad "
    r"P = C - S e^{-qT} + X e^{-rT}",
    r"d_1 = \frac{\sigma\sqrt{T}}{2} - \frac{k}{\sigma\sqrt{T}},\quad "
    r"k = \ln\frac{X}{S} - (r - q)\,T,\quad z = \frac{k}{\sqrt{T}}",
)
_LONGEST_LINE = 32


def as_shown(volatility: Formula) -> Formula:
    """With the level spelt out. Saved files call it v, which in the book is σ√T."""
    return volatility.substitute(v="level")


def _width(nodes: Nodes) -> int:
    return sum(3 if isinstance(node, float) else 1 for node in nodes)


def equations(volatility: Formula, digits: int = 4) -> list[tuple[str, str]]:
    """The two sides, in LaTeX, of σ = ..., and of each part that was given a name."""
    parts: list[Nodes] = []

    def branch(operator: str, *operands: Nodes) -> Nodes:
        kept = list(operands)
        while sum(map(_width, kept)) >= _LONGEST_LINE:
            longest = max(range(len(kept)), key=lambda place: _width(kept[place]))
            parts.append(kept[longest])
            kept[longest] = (f"u{len(parts)}",)
        return (*(node for operand in kept for node in operand), operator)

    whole: Nodes = fold(as_shown(volatility)._nodes, lambda node: (node,), branch)
    named = [(f"u_{{{number}}}", part) for number, part in enumerate(parts, 1)]
    return [(name, Formula(part).to_latex(digits)) for name, part in [(r"\sigma", whole), *named]]
