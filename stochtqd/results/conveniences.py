"""Lets a result save and show itself. These reach up at call time, so results stay plain data."""

from os import PathLike

from stochtqd.core.problem import Problem


class Displayed:
    def _repr_html_(self) -> str:
        from stochtqd.report.display import to_html

        return to_html(self)


class Saved(Displayed):
    def save(self, path: str | PathLike[str]) -> None:
        """Writes a run file, which `stochtqd.load` reads back.

        Args:
            path: The file, which should end in .h5. An earlier one stays whole until the new one is complete.

        Raises:
            InputError: If the file cannot be written, or is named like a problem file.
        """
        from stochtqd.storage.run_file import save

        save(self, path)  # type: ignore[arg-type]


class Concluded(Saved):
    @property
    def conclusion(self) -> str:
        """What the figures mean for the buyer, in a sentence or two."""
        from stochtqd.report.conclusions import conclusion

        return conclusion(self)


def amount(value: float | None) -> str:
    from stochtqd.report.wording import money

    return money(value)


def assumptions_of(problem: Problem) -> tuple[str, ...]:
    from stochtqd.report.assumptions import assumptions

    return assumptions(problem)


def reading_warnings(decision: Saved) -> list[str]:
    from stochtqd.report.readings import warnings

    return warnings(decision)  # type: ignore[arg-type]


def write_folder(decision: Saved, folder: str | PathLike[str]) -> None:
    from stochtqd.report.folder import write_decision

    write_decision(decision, folder)  # type: ignore[arg-type]
