"""What a program outside can rely on, as lines of `kind owner: item; item`.

To record a release, run this file in a checkout of it:

    PYTHONPATH=. python path/to/tests/released/surface.py > path/to/tests/fixtures/released-COMMIT.txt

It imports nothing else from `tests`, so it also works on a release that is older than itself.
"""

import ast
import inspect
import os
from enum import Enum
from functools import cache
from importlib import import_module
from pathlib import Path

import django
from django.apps import apps
from django.core.management import BaseCommand, get_commands, load_command_class
from django.urls import URLResolver, get_resolver

PACKAGES = "backoffice collateral contributions fundadmin funds participants reports rulebook waterfall".split()
DEFINITIONS = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


def _own(module):
    return module.partition(".")[0] in PACKAGES


def _modules():
    for package in PACKAGES:
        root = Path(import_module(package).__file__).parent
        for path in root.rglob("*.py"):
            parts = [part for part in path.relative_to(root.parent).with_suffix("").parts if part != "__init__"]
            hidden = "migrations" in parts or parts[:2] == ["fundadmin", "released"]
            if not hidden and not any(part.startswith("_") for part in parts):
                yield import_module(".".join(parts))


@cache
def _tree(module):
    return ast.parse(Path(import_module(module).__file__).read_text("utf-8"))


def _defined(node):
    """The names that a module or class defines, not those that it imports."""
    for each in ast.iter_child_nodes(node):
        if isinstance(each, DEFINITIONS):
            yield each.name
        elif isinstance(each, ast.Assign | ast.AnnAssign):
            for target in getattr(each, "targets", None) or [each.target]:
                yield from (one.id for one in ast.walk(target) if isinstance(one, ast.Name) and _stored(one))
        elif isinstance(each, ast.If | ast.Try | ast.With):
            yield from _defined(each)


def _stored(node):
    return isinstance(node.ctx, ast.Store)


@cache
def members(cls):
    """What the class and its bases in these packages define, and what their methods set on `self`."""
    found = set()
    for base in (each for each in cls.__mro__ if _own(each.__module__)):
        for node in ast.walk(_tree(base.__module__)):
            if isinstance(node, ast.ClassDef) and node.name == base.__name__:
                stored = (each for each in ast.walk(node) if isinstance(each, ast.Attribute) and _stored(each))
                found |= {*_defined(node), *(each.attr for each in stored if ast.unparse(each.value) == "self")}
    return found


def is_function(value):
    kind = type(value)  # `isinstance` would wake a lazy object.
    return kind.__name__ in ("function", "method", "_lru_cache_wrapper")


def parameters(value):
    """As Python writes them, without types, and with a bare `=` for a default."""
    found = inspect.signature(value).parameters.values()
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0) for each in found
    ]
    return str(inspect.Signature(bare)).replace("=0", "=")


def _constructed(cls):
    """Whether these packages, and not a library, decide its parameters."""
    maker = next(each for each in cls.__mro__ if {"__init__", "__new__"} & vars(each).keys())
    return _own(maker.__module__) and not issubclass(cls, Enum)


def _names(holder, module, path, names):
    items = []
    for name in sorted(name for name in names if not name.startswith("_") and name != "Meta"):
        value = getattr(holder, name, None)
        here = issubclass(type(value), type) and (value.__module__, value.__qualname__) == (
            module,
            ".".join([*path, name]),
        )
        items.append(name + parameters(value) if is_function(value) or (here and _constructed(value)) else name)
        if here:
            yield from _names(value, module, [*path, name], members(value))
    if items or not path:
        yield f"names {module}{':' if path else ''}{'.'.join(path)}", items


def _python():
    for module in _modules():
        names = {*_defined(_tree(module.__name__)), *vars(module).get("__all__", ())}
        yield from _names(module, module.__name__, [], names & vars(module).keys())


def _models():
    for model in (each for each in apps.get_models() if _own(each.__module__)):
        label, fields = model._meta.label, model._meta.concrete_fields
        yield f"model {label}", [each.name for each in model._meta.get_fields()]
        yield f"relations {label}", [each.accessor_name for each in model._meta.related_objects]
        unfilled = (each for each in fields if not (each.null or each.has_default() or each.has_db_default()))
        yield (
            f"required model {label}",
            [each.name for each in unfilled if not (each.blank or each.empty_strings_allowed)],
        )
        for field in (each for each in fields if each.choices):
            yield f"choices {label}.{field.name}", [str(value) for value, _label in field.flatchoices]


def _commands():
    djangos = {flag for each in BaseCommand().create_parser("", "")._actions for flag in each.option_strings}
    for name, app in get_commands().items():
        if _own(app):
            actions = load_command_class(app, name).create_parser("", name)._actions
            places = [each for each in actions if not each.option_strings]
            items, required = [], []
            for each in actions:
                for flag in (
                    set(each.option_strings) - djangos
                    if each.option_strings
                    else [f"{places.index(each) + 1}:{each.dest}"]
                ):
                    items += [flag if each.nargs == 0 else f"{flag}=", *(f"{flag}={one}" for one in each.choices or ())]
                    required += [flag] if each.required else []
            yield f"command {name}", items
            yield f"required command {name}", required


def _routes(patterns, namespace="", prefix=""):
    for each in patterns:
        if isinstance(each, URLResolver):
            inner = f"{namespace}{each.namespace}:" if each.namespace else namespace
            yield from _routes(each.url_patterns, inner, f"{prefix}{each.pattern}")
        else:
            yield f"route {namespace}{each.name or each.pattern}", [f"/{prefix}{each.pattern}"]


def _fields(schema, shared, path):
    """Each field's path, with whether it is required, and each value of a choice."""
    if "$ref" in schema:
        schema = shared[schema["$ref"].rpartition("/")[2]]
    for each in (*schema.get("anyOf", ()), *schema.get("allOf", ())):
        yield from _fields(each, shared, path)
    if "items" in schema:
        yield from _fields(schema["items"], shared, f"{path}[]")
    yield from ((f"{path}={value}", False) for value in schema.get("enum", ()))
    for name, each in schema.get("properties", {}).items():
        yield f"{path}.{name}", name in schema.get("required", ())
        yield from _fields(each, shared, f"{path}.{name}")


def _api():
    schema = import_module("reports.api.v1").api.get_openapi_schema()
    shared = schema["components"]["schemas"]

    def content(part, path):
        return [pair for each in part.get("content", {}).values() for pair in _fields(each["schema"], shared, path)]

    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            taken, given = content(operation.get("requestBody", {}), "body"), []
            for each in operation.get("parameters", ()):
                name = f"{each['in']}.{each['name']}"
                taken += [(name, each["required"]), *_fields(each["schema"], shared, name)]
            for status, response in operation["responses"].items():
                given += [(str(status), True), *content(response, str(status))]
            yield f"api {method.upper()} {path}", [name for name, _required in taken + given]
            yield f"required api {method.upper()} {path}", [name for name, required in taken if required]


def _files():
    for kind in import_module("backoffice.intake.kinds").every():
        spellings = [f"{each.name} as {alias}" for each in kind.columns for alias in each.aliases]
        choices = [f"{each.name}={value}" for each in kind.columns for value in each.choices]
        yield f"file {kind.name}", [*kind.header, *spellings, *choices]
        yield f"required file {kind.name}", [each.name for each in kind.columns if not each.optional]


def interfaces():
    """Everything but Python's names, which are looked up one by one since they may be aliases."""
    routes = list(_routes(get_resolver().url_patterns))
    approvals = ("approvals by name", import_module("backoffice.approvals")._known)
    found = {}
    for owner, items in [*_models(), *_commands(), *routes, *_api(), *_files(), approvals]:
        found.setdefault(owner, set()).update(items)
    return found


def written(surface):
    return "".join(f"{owner}: {'; '.join(sorted(surface[owner]))}".rstrip() + "\n" for owner in sorted(surface))


def read(text):
    lines = (f"{line} ".partition(": ") for line in text.splitlines())
    return {owner: set(filter(None, items.strip().split("; "))) for owner, _, items in lines}


def today():
    return interfaces() | {owner: set(items) for owner, items in _python()}


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()
    print(written(today()), end="")
