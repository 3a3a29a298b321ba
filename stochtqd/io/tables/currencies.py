"""Converts amounts with the user's rates. One currency may lack a rate: it is that of the result."""

from collections.abc import Collection

from stochtqd.core.errors import Faults, quoted
from stochtqd.core.notices import notice

_SHARED_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN"),
    "¥": ("JPY", "CNY", "RMB"),
    "KR": ("SEK", "NOK", "DKK"),
    "KR.": ("SEK", "NOK", "DKK"),
    "FR.": ("CHF",),
}


def agree(sign: str, code: str) -> bool:
    return sign == code or code in _SHARED_SIGNS.get(sign, ())


class Currencies:
    def __init__(self, rates: dict[str, float]) -> None:
        self._rates = rates
        self.first_places: dict[str, str] = {}

    def rate(self, code: str) -> float:
        return self._rates.get(self._rated_as(code), 1.0)

    def _rated_as(self, code: str) -> str:
        if code in self._rates:
            return code
        return next((rated for rated in self._rates if agree(code, rated)), code)

    def check(self, faults: Faults, left_out: Collection[str | None]) -> None:
        """`left_out` are the currencies of rows that do not count."""
        seen = self.first_places
        unrated = [code for code in seen if self._rated_as(code) not in self._rates]
        for sign in (code for code in seen if code in _SHARED_SIGNS and code not in self._rates):
            codes = [code for code in _SHARED_SIGNS[sign] if code in seen or code in self._rates]
            if len(codes) > 1:
                faults.add(seen[sign], f"{sign} may be {' or '.join(codes)}. Add --rate '{sign}=X'.")
            if codes and sign in unrated and (len(codes) > 1 or codes[0] in seen):
                unrated.remove(sign)
        for code in unrated[1:]:
            faults.add(
                seen[code],
                f"this is in the currency {quoted(code)}, but {seen[unrated[0]]} is in {quoted(unrated[0])}. "
                f"Give the exchange rate: --rate {code}=X, where 1 {code} is X {unrated[0]}.",
            )
        if faults:
            return
        used = set(map(self._rated_as, seen))
        for code, rate in self._rates.items():
            if code not in used and code not in left_out and rate != 1:
                faults.add(
                    f"--rate {quoted(code)}",
                    "no amount is marked with this currency. Leave the rate out, or add a column currency.",
                )
        if self._rates and not faults:
            result = unrated[0] if unrated else "the currency of the rates"
            notice(f"Costs are in {result}, as is any amount that names no currency.")
