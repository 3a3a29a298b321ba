"""The bounds on the number of contracts, as every model and search reads them."""

from collections.abc import Iterator

from stochtqd.core.problem import Problem, arrays


class ContractCount:
    """A plan signs from `fewest` to `most` contracts. It is `limited` if not all suppliers can have one."""

    def __init__(self, problem: Problem) -> None:
        self._problem, rules, suppliers = problem, problem.rules, len(problem.suppliers)
        self.fewest = rules.min_suppliers or 0
        self.most = suppliers if rules.max_suppliers is None else rules.max_suppliers
        self.limited = self.most < suppliers

    def contradictions(self) -> Iterator[str]:
        """Why no set of contracts keeps the bounds, in a buyer's words."""
        suppliers, forced = len(self._problem.suppliers), arrays(self._problem).forced.sum()
        if self.fewest > suppliers:
            yield f"min_suppliers is {self.fewest}, and there are only {suppliers} suppliers"
        if forced > self.most:
            cause = f"min_total, must_buy or required force {forced} contracts"
            yield f"{cause}, and max_suppliers is {self.most}"
