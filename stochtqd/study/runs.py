"""One run of a study: what determines it, and how it is computed."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from stochtqd.core.errors import InputError
from stochtqd.core.problem import Problem
from stochtqd.instances.families import FAMILIES, generate
from stochtqd.io.history.reading import with_history
from stochtqd.io.matrices import read_matrix
from stochtqd.io.problems import read
from stochtqd.io.tables.sources import table_files
from stochtqd.results.analysis import Analysis
from stochtqd.results.result import Result
from stochtqd.results.stability import Stability
from stochtqd.scenarios.reduction import reduce_scenarios
from stochtqd.scenarios.sampling import sample
from stochtqd.study.analyses import ANALYSES, AnalysisKind
from stochtqd.study.study_file import RULES, Settings

FILE_KEYS = ("file", "warehouses", "history", "product_correlation", "supplier_correlation")
_ID_SCHEME = "0.1.0"
"""Stored runs are named by digests that include this text. It must never change."""


class InputFile(NamedTuple):
    """An input file. Its content identifies it, so a study can move to another folder or machine."""

    path: Path
    digest: str

    @classmethod
    def of(cls, path: Path) -> "InputFile":
        try:
            if path.is_dir():
                parts = [(file.name, cls.of(file).digest) for file in table_files(path)]
                return cls(path, hashlib.sha256(repr(parts).encode()).hexdigest())
            if not path.is_file():
                raise InputError("there is no such file. Give its path from the study file's folder.", path)
            with path.open("rb") as file:
                return cls(path, hashlib.file_digest(file, "sha256").hexdigest())
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}). Name a readable file.", path) from None


@dataclass(frozen=True)
class Run:
    instance: Settings
    uncertainty: Settings
    method: Settings
    analysis: Settings

    @property
    def _parts(self) -> tuple[Settings, ...]:
        return self.instance, self.uncertainty, self.method, self.analysis

    @property
    def kind(self) -> AnalysisKind[Any]:
        return ANALYSES[self.analysis["analysis"]]

    @cached_property
    def id(self) -> str:
        parts = [{key: _canonical(value) for key, value in part.items()} for part in self._parts]
        return hashlib.sha256(json.dumps([_ID_SCHEME, parts], sort_keys=True).encode()).hexdigest()[:20]

    def compute(self) -> Result | Analysis | Stability:
        problem = make_problem(self.instance)
        laws = with_files(self.uncertainty, problem)
        for source in (v for part in self._parts for v in part.values() if isinstance(v, InputFile)):
            if InputFile.of(source.path) != source:
                raise InputError("the file changed while the study ran. Run the study again.", source.path)
        settings = self.method | {key: value for key, value in self.analysis.items() if key != "analysis"}
        if self.kind.samples:
            settings |= laws
        elif only_reduces(laws):
            problem = reduce_scenarios(problem, laws["reduce_to"])
        elif laws:
            problem = sample(problem, **laws)
        return self.kind.call(problem, threads=1, **settings)


def _canonical(value: object) -> object:
    if isinstance(value, InputFile):
        return value.digest
    return int(value) if isinstance(value, float) and value.is_integer() else value


def only_reduces(uncertainty: Settings) -> bool:
    return uncertainty.keys() - {"seed"} == {"reduce_to"}


def make_problem(instance: Settings) -> Problem:
    own = FAMILIES[instance["family"]].READERS if "family" in instance else ()
    rules = {key: value for key, value in instance.items() if key in RULES and key not in own}
    if "file" in instance:
        problem = read(instance["file"].path, warehouse_capacity=instance.get("warehouse_capacity"))
    else:
        own_files: Settings = {k: v.path for k, v in instance.items() if isinstance(v, InputFile)}
        problem = generate(**{k: v for k, v in instance.items() if k not in rules} | own_files)
    return problem.replace(**rules) if rules else problem


def with_files(uncertainty: Settings, problem: Problem) -> Settings:
    """The keywords of `sample`, with the content of each file in its place."""
    paths = {key: value.path for key, value in uncertainty.items() if isinstance(value, InputFile)}
    files = {key: path if key == "history" else read_matrix(path) for key, path in paths.items()}
    return with_history(uncertainty | files, problem)
