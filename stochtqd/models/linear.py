"""Linear expressions without the cost of Pyomo's operator overloading."""

from collections.abc import Iterable

from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression, NumericValue, SumExpression

Term = tuple[float, NumericValue]


def linear(terms: Iterable[Term]) -> NumericValue:
    """The sum of coefficients times variables, or times expressions."""
    terms = list(terms)
    if all(item.is_variable_type() for _, item in terms):
        return LinearExpression([v if c == 1 else MonomialTermExpression((c, v)) for c, v in terms])
    return SumExpression([coefficient * item for coefficient, item in terms])
