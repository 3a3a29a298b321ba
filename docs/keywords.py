"""Shows `**settings: Unpack[SomeTypedDict]` in the Python reference as the keywords that it stands for.

Griffe's own `unpack_typeddict` loses inherited keys, and does not read an `Attributes` section.
"""

import griffe


class UnpackKeywords(griffe.Extension):
    def on_function(self, *, func: griffe.Function, **_) -> None:
        if not func.docstring or not func.parameters:
            return
        *named, last = func.parameters
        if getattr(last.annotation, "canonical_name", None) != "Unpack":
            return
        settings = func.modules_collection[last.annotation.slice.canonical_path]
        keys, notes = {}, {}
        for owner in [*reversed(settings.mro()), settings]:
            keys |= {name: key for name, key in owner.members.items() if key.is_attribute}
            notes |= {entry.name: entry.description for entry in entries(owner, "attributes")}
        notes |= {name: key.docstring.value for name, key in keys.items() if key.docstring}

        kind = griffe.ParameterKind.keyword_only
        added = [
            griffe.Parameter(name, annotation=keys[name].annotation, kind=kind, default="...")
            for name in keys
        ]
        func.parameters = griffe.Parameters(*named, *added)

        explained = {entry.name for entry in entries(func, "parameters")}
        rest = [
            griffe.DocstringParameter(name, annotation=key.annotation, description=notes[name])
            for name, key in keys.items()
            if name in notes and name not in explained
        ]
        if rest:
            func.docstring.parsed.append(griffe.DocstringSectionOtherParameters(rest))


def entries(owner: griffe.Object, kind: str) -> list[griffe.DocstringParameter | griffe.DocstringAttribute]:
    sections = owner.docstring.parsed if owner.docstring else []
    return [entry for section in sections if section.kind.value == kind for entry in section.value]
