"""Write api.md from the public names' own signatures and docstrings: `python docs/make_api.py`."""

import dataclasses
import importlib
import inspect
from pathlib import Path

from pydantic import BaseModel

import antrange

HEAD = """# API reference

These names are public, and keep working in later releases; anything with an underscore may change. `help(NAME)` gives
the whole text. This page is written by `python docs/make_api.py`.

A *source* is a path, a `Run` or its number, a `Model`, a `Pattern`, a `Scan`, a scikit-rf `Network` or a pandas frame.
`db` is a `Store`, a path or an sqlite URL. `**options` are the keys of [`ReadOptions`](formats.md). A class shown with
keys is immutable and takes them as keywords, by the same names as in TOML; `.replace(**changes)` gives a changed copy.
"""


def packages():
    root = Path(antrange.__file__).parent
    return sorted(".".join(stub.parent.relative_to(root.parent).parts) for stub in root.rglob("__init__.pyi"))


def public(package):
    module = importlib.import_module(package)
    found = {name: getattr(module, name) for name in module.__all__}
    return {name: value for name, value in found.items() if not inspect.ismodule(value)}


def is_ours(value):
    return getattr(value, "__module__", "").startswith("antrange")


def parameters(function):
    return [one for name, one in inspect.signature(function).parameters.items() if name not in ("self", "cls")]


def call(name, function):
    bare = [one.replace(annotation=one.empty) for one in parameters(function) if not one.name.startswith("_")]
    return f"{name}{inspect.Signature(bare)}"


def fields(kind):
    if issubclass(kind, BaseModel):
        return [field.alias or name for name, field in kind.model_fields.items()]
    names = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return [name for name in names if not name.startswith("_")]


def members(kind, documented=()):
    """A class's own methods and properties, and those of its bases that are not documented by themselves."""
    found = {}
    for owner in reversed(kind.__mro__):
        if is_ours(owner) and owner.__name__ != "Spec":
            for name, value in list(vars(owner).items()):
                value = getattr(value, "__func__", value)
                inherited = any(hasattr(base, name) for base in kind.__mro__[1:] if base in documented)
                usable = inspect.isfunction(value) or (inspect.isdatadescriptor(value) or hasattr(value, "attrname"))
                if usable and not name.startswith(("_", "model_")) and not inherited and name not in fields(kind):
                    found[name] = value
    return found


def summary(value):
    return " ".join((inspect.getdoc(value) or "").partition("\n\n")[0].split())


def entry(name, value, documented):
    if not inspect.isclass(value):
        yield f"- `{call(name, value)}`: {summary(value)}" if callable(value) else f"- `{name}`"
        return
    keyed = issubclass(value, BaseModel)
    made = not keyed and inspect.isfunction(vars(value).get("__init__")) and not fields(value)
    made |= value is antrange.Pattern
    yield f"- `{call(name, value.__init__) if made else name}`: {summary(value)}"
    if fields(value) and not made:
        yield f"  - {'Keys' if keyed else 'Fields'}: {', '.join(f'`{key}`' for key in fields(value))}"
    for member, item in members(value, documented).items():
        yield f"  - `.{call(member, item) if inspect.isfunction(item) else member}`: {summary(item)}".rstrip(": ")


def page():
    lines, home = [HEAD], {}
    documented = {value for package in packages() for value in public(package).values() if inspect.isclass(value)}
    for package in packages():
        lines += [f"## {package}\n", f"{summary(importlib.import_module(package))}\n"]
        again = []
        for name, value in sorted(public(package).items(), key=lambda pair: (pair[0][0].isupper(), pair[0])):
            if home.setdefault(id(value), package) == package:
                lines += entry(name, value, documented)
            else:
                again.append(f"`{name}`")
        lines += [f"\nAlso here, as above: {', '.join(again)}.\n" if again else ""]
    return "\n".join(lines).replace("\n\n\n", "\n\n").rstrip() + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8", newline="\n")
