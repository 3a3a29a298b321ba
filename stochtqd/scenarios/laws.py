"""Laws of the factor by which a scenario multiplies a nominal value."""

import math
import warnings
from dataclasses import asdict, dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from stochtqd.core import cells
from stochtqd.core.errors import InputError, quoted, suggestion
from stochtqd.core.frozen import Floats
from stochtqd.core.parameters import place


class Distribution(Protocol):
    """A one-dimensional law of scipy.stats. It also has an inverse, named `ppf` or `icdf`."""

    def cdf(self, x: float, /) -> ArrayLike: ...


@dataclass(frozen=True, kw_only=True)
class Law:
    """Truncated to [low, high]. An end that is None takes the default of the field that it is used for."""

    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            try:
                clean = getattr(type(self), name) if value is None else cells.amount(value)
                object.__setattr__(self, name, clean)
            except cells.CellError as error:
                raise InputError(f"law, {name}: {error}") from None
        if self.low is not None and self.high is not None and self.low > self.high:
            raise InputError(f"law: low ({self.low:g}) is above high ({self.high:g}). Correct the range.")
        if getattr(self, "scale", 1) == 0:
            raise InputError("law: the scale is 0. Use a scale above 0.")

    def _untruncated(self, low: float, high: float) -> Distribution:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Uniform(Law):
    """A factor on the nominal value that is equally likely anywhere from `low` to `high`.

    Attributes:
        low: The least factor. None takes the default of the field, which `sample` lists.
        high: The greatest factor. None takes the default of the field.

    Raises:
        InputError: If a value is negative, or `low` is above `high`.
    """

    def _untruncated(self, low: float, high: float) -> Distribution:
        return stats.uniform(low, high - low)


@dataclass(frozen=True, kw_only=True)
class Normal(Law):
    """A normal factor on the nominal value, truncated to the range from `low` to `high`.

    Attributes:
        low: The least factor. None takes the default of the field, which `sample` lists.
        high: The greatest factor. None takes the default of the field.
        location: The mean before truncation.
        scale: The standard deviation before truncation.

    Raises:
        InputError: If a value is negative, `scale` is 0, or `low` is above `high`.
    """

    location: float = 1.0
    scale: float = 0.25

    def _untruncated(self, low: float, high: float) -> Distribution:
        return stats.norm(self.location, self.scale)


@dataclass(frozen=True, kw_only=True)
class Gumbel(Law):
    """A factor on the nominal value with a long tail to the right, truncated from `low` to `high`.

    Attributes:
        low: The least factor. None takes the default of the field, which `sample` lists.
        high: The greatest factor. None takes the default of the field.
        location: The mode before truncation.
        scale: The spread. The standard deviation before truncation is 1.28 times this.

    Raises:
        InputError: If a value is negative, `scale` is 0, or `low` is above `high`.
    """

    location: float = 1.0
    scale: float = 0.2

    def _untruncated(self, low: float, high: float) -> Distribution:
        return stats.gumbel_r(self.location, self.scale)


GivenLaw = Law | str | Distribution
LAWS = {"uniform": Uniform, "normal": Normal, "gumbel": Gumbel}


def parse_law(field: str, text: str) -> Law:
    """A law such as `gumbel` or `gumbel:scale=0.3,high=3`."""
    name, _, listed = (part.strip() for part in text.lower().partition(":"))
    if name not in LAWS:
        cure = suggestion(name, LAWS, f"Use one of: {', '.join(LAWS)}.")
        raise InputError(f"{place(field)}: there is no law {quoted(name)}. {cure}")
    try:
        pairs = (item.split("=") for item in listed.split(",") if item)
        return LAWS[name](**{key.strip(): float(value) for key, value in pairs})
    except InputError as error:
        raise InputError(f"{place(field)}: {fault}" for fault in error.faults) from None
    except (TypeError, ValueError):
        cure = f"It takes {', '.join(asdict(LAWS[name]()))}; write it like {name}:low=0.8,high=1.5."
        raise InputError(f"{place(field)}: {quoted(text)} does not fit the law {name}. {cure}") from None


class TruncatedLaw:
    """A law with its range settled. It draws by the inverse CDF, so no draw is ever discarded."""

    def __init__(self, field: str, law: object, low: float, high: float) -> None:
        self._field = field
        self._law: Any
        if isinstance(law, str):
            law = parse_law(field, law)
        if isinstance(law, Law):
            self._low = low if law.low is None else law.low
            self._high = high if law.high is None else law.high
            law = replace(law, low=self._low, high=self._high)
            self._law = law._untruncated(self._low, self._high)
            self.description: object = {"law": type(law).__name__.lower(), **asdict(law)}
        else:
            self._low, self._high, self._law = 0.0, math.inf, law
            self._check_foreign()
            name = getattr(getattr(law, "dist", None), "name", None)
            self.description = (
                f"scipy.stats.{name}{self._law.args} {self._law.kwds}" if name else type(law).__name__
            )

    def _inverse(self, levels: Floats | float) -> Floats:
        return self._law.ppf(levels) if hasattr(self._law, "ppf") else self._law.icdf(levels)

    def _check_foreign(self) -> None:
        try:
            median, negative = float(self._inverse(0.5)), float(self._law.cdf(-1e-300))
        except (AttributeError, TypeError, ValueError):
            median = math.nan
        if not math.isfinite(median):
            raise InputError(
                f"{place(self._field)}: this is no law. Give Uniform(), Normal(), Gumbel(), or a "
                "one-dimensional scipy.stats law with valid parameters."
            )
        if negative > 1e-4:
            warnings.warn(
                f"The {self._field} law is truncated at 0: {negative:.2%} lies below.", stacklevel=5
            )

    @property
    def mean(self) -> float:
        """By the trapezoid rule over normal scores, which is exact to many digits for a smooth law."""
        scores = np.linspace(-7.0, 7.0, 1401)
        weights = stats.norm.pdf(scores)
        return float((weights * self.quantiles(stats.norm.cdf(scores))).sum() / weights.sum())

    @property
    def exact_mean(self) -> float:
        """NaN unless it is known well enough for a control variate. A user's own law may have steps."""
        if self._high < math.inf:
            return self.mean
        is_whole = hasattr(self._law, "mean") and not self._law.cdf(-1e-300)
        mean = float(self._law.mean()) if is_whole else math.nan
        return mean if math.isfinite(mean) else math.nan

    def quantiles(self, levels: Floats) -> Floats:
        if self._low == self._high:
            return np.full(levels.shape, self._low)
        with np.errstate(over="ignore"):
            first, last = self._law.cdf(self._low or -1e-300), self._law.cdf(self._high)
        if not last - first > 1e-9:
            raise InputError(
                f"{place(self._field)}: the law has next to no weight between {self._low:g} and "
                f"{self._high:g}. Move its location, or widen its scale or range."
            )
        return np.clip(self._inverse(first + levels * (last - first)), self._low, self._high)
