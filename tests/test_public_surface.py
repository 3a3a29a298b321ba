"""What a release offered stays, and every exported name explains itself."""

import inspect
import json
import re
import sys
import typing
from functools import cached_property

import pytest

import stochtqd
from tests.command_line import run_apart
from tests.examples import PUMP_PARTS, ROOT
from tests.public_surface import surface

RELEASES = sorted((ROOT / "tests" / "samples").glob("surface-*.json"))


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_of_a_release_is_lost(release, today):
    changes = []
    for subject, facts in json.loads(release.read_text()).items():
        before, now = set(facts), set(today.get(subject, ()))
        changes += [f"{subject} lost: {fact}" for fact in before - now if not fact.startswith("requires ")]
        changes += [f"{subject} now {fact}" for fact in now - before if fact.startswith("requires ")]
    assert sorted(changes) == []


def entries(documented, *sections):
    """The text of each entry in these sections of a Google-style docstring."""
    blocks = re.findall(rf"^(?:{'|'.join(sections)}):\n((?:(?: .*)?\n)+)", f"{own_doc(documented)}\n", re.M)
    return dict(re.findall(r"^    \**(\w+)(?: \(.*?\))?:\s+(\S.*(?:\n     .*)*)", "".join(blocks), re.M))


def own_doc(value):
    """Neither an inherited docstring counts, nor the signature that a dataclass makes up for one."""
    text = inspect.cleandoc(value.__doc__ or "")
    return "" if inspect.isclass(value) and text.startswith(f"{value.__name__}(") else text


def arguments(value):
    if inspect.isclass(value):
        owners = (*value.__mro__, value.__init__)
        return {name for owner in owners for name in entries(owner, "Args", "Attributes")}
    return set(entries(value, "Args", "Keyword Args"))


def unexplained_arguments(function):
    """A keyword behind `Unpack` may be explained by its TypedDict, or by a function that its entry names."""
    explained = arguments(function)
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is not parameter.VAR_KEYWORD:
            yield from {name} - explained - {"self", "cls"} if not name.startswith("_") else ()
            continue
        hint = parameter.annotation
        if isinstance(hint, str):
            hint = eval(hint, vars(sys.modules[function.__module__]))
        if typing.get_origin(hint) is not typing.Unpack:
            yield f"**{name}, which has no TypedDict"
            continue
        (keywords,) = typing.get_args(hint)
        named = re.findall(r"`(\w+)`", entries(function, "Args").get(name, ""))
        sources = [keywords, *(getattr(stochtqd, word) for word in named if word in stochtqd.__all__)]
        yield from set(keywords.__annotations__).difference(explained, *map(arguments, sources))


def unexplained_members(kind):
    owners = [owner for owner in kind.__mro__ if owner.__module__.startswith("stochtqd.")]
    names = {name for owner in owners for name in (*vars(owner), *inspect.get_annotations(owner))}
    for name in sorted(name for name in names - arguments(kind) if not name.startswith("_")):
        member = getattr(kind, name, None)
        if not (isinstance(member, property | cached_property) or inspect.isroutine(member)) or not own_doc(
            member
        ):
            yield name
        elif callable(member):
            yield from (f"{name}({argument})" for argument in unexplained_arguments(member))


@pytest.mark.parametrize("name", stochtqd.__all__)
def test_an_exported_name_explains_each_argument_and_attribute(name):
    value = getattr(stochtqd, name)
    assert own_doc(value)
    members = unexplained_members(value) if inspect.isclass(value) else ()
    assert sorted({*unexplained_arguments(value), *members}) == []


@pytest.mark.parametrize("name", ["solve", "analyze", "stability", "frontier", "what_if", "generate"])
def test_an_editor_sees_exactly_the_keywords_that_work(name, today):
    *named, rest = inspect.signature(getattr(stochtqd, name)).parameters.values()
    declared = {
        *(parameter.name for parameter in named),
        *typing.get_args(rest.annotation)[0].__annotations__,
    }
    facts = [fact for subject in today if subject.startswith(f"{name}(") for fact in today[subject]]
    assert declared == {fact.removeprefix("keyword ") for fact in facts if fact.startswith("keyword ")}


def test_all_names_are_listed_before_any_numerical_library_is_loaded():
    script = (
        "import sys, stochtqd\n"
        "assert dir(stochtqd) == sorted([*stochtqd.__all__, '__version__']) and stochtqd.__version__\n"
        "assert not {'numpy', 'scipy', 'pandas'} & set(sys.modules)\n"
        "from stochtqd import *\n"
        "assert all(callable(globals()[name]) for name in stochtqd.__all__) and callable(solve)"
    )
    assert run_apart(program=[sys.executable, "-c", script]) == (0, "", "")


def test_a_plain_solve_loads_no_library_that_it_does_not_use():
    ended = run_apart("solve", PUMP_PARTS, program=[sys.executable, "-X", "importtime", "-m", "stochtqd"])
    loaded = {line.rpartition("|")[2].strip() for line in ended.err.splitlines()}
    assert ended.status == 0 and "numba" in loaded
    assert not {
        name for name in loaded if name.startswith(("scipy.stats", "pandas", "pyomo", "matplotlib", "h5py"))
    }
