"""The contract's comment on each field, to be shown beside its column.

Compiled descriptors drop comments, but the type stubs that ship with them keep them.
"""

import ast
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from itertools import pairwise

from headshunt.formats.fields import Field


def note(field: Field) -> str:
    file = field.containing_type.file
    return _notes(file.name).get(field.full_name.removeprefix(f"{file.package}."), "")


@cache
def _notes(proto: str) -> dict[str, str]:
    stub = files("headshunt_client.v1") / proto.rpartition("/")[2].replace(".proto", "_pb2.pyi")
    found = _docstrings(ast.parse(stub.read_text(encoding="utf-8")).body, "")
    return {name: " ".join(text.split()) for name, text in found}


def _docstrings(body: list[ast.stmt], scope: str) -> Iterator[tuple[str, str]]:
    for node, following in pairwise([*body, None]):
        match node, following:
            case ast.ClassDef(name=name, body=inner), _:
                yield from _docstrings(inner, f"{scope}{name}.")
            case ast.FunctionDef(name=name) as function, _:
                yield scope + name, ast.get_docstring(function) or ""
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(text))):
                yield scope + name, text
