"""Makes the names of a table work. Nothing is imported until an old name is used."""

import sys
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pkgutil import resolve_name
from types import ModuleType


class _Member:
    """An old member of a class. On first use it puts what stands in for it in its own place."""

    def __init__(self, owner: type, name: str, new: str) -> None:
        self._owner, self._name, self._new = owner, name, new

    def _settle(self) -> None:
        holder, _, name = self._new.rpartition(".")
        found = resolve_name(holder)
        renamed = isinstance(found, type) and issubclass(self._owner, found)
        setattr(self._owner, self._name, _Renamed(name) if renamed else getattr(found, name))

    def __get__(self, instance: object, owner: type | None = None) -> object:
        self._settle()
        return getattr(owner if instance is None else instance, self._name)

    def __set__(self, instance: object, value: object) -> None:
        self._settle()
        setattr(instance, self._name, value)


class _Renamed:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> object:
        # The class itself does not have what only its instances set.
        return getattr(owner, self._name, self) if instance is None else getattr(instance, self._name)

    def __set__(self, instance: object, value: object) -> None:
        setattr(instance, self._name, value)


class _Then(Loader):
    """Runs a module's own loader, if it still has one, and then `finish`."""

    def __init__(self, own: Loader | None, finish: Callable[[ModuleType], None]) -> None:
        self._own, self._finish = own, finish

    def exec_module(self, module: ModuleType) -> None:
        if self._own and module.__spec__:
            module.__loader__ = module.__spec__.loader = self._own
            self._own.exec_module(module)
        self._finish(module)


def _split(old: str) -> tuple[str, str]:
    """The module and the rest, which starts at a class or else is the last part."""
    parts = old.split(".")
    at = next((index for index, part in enumerate(parts) if part[0].isupper()), len(parts) - 1)
    return ".".join(parts[:at]), ".".join(parts[at:])


class _Finder(MetaPathFinder):
    def __init__(self, modules: Mapping[str, str], names: Mapping[str, str]) -> None:
        self._modules = modules
        self.names: dict[str, dict[str, str]] = defaultdict(dict)
        for old, new in names.items():
            module, name = _split(old)
            self.names[module][name] = new
        self._old = {*modules, *self.names}
        self._packages = {old.rsplit(".", up)[0] for old in self._old for up in range(1, old.count(".") + 1)}

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in self._old and name not in self._packages:
            return None
        spec = None if name in self._modules else PathFinder.find_spec(name, path)
        if spec is None:
            return ModuleSpec(name, _Then(None, self.finish), is_package=name in self._packages)
        if name not in self.names:
            return None
        spec.loader = _Then(spec.loader, self.finish)
        return spec

    def finish(self, module: ModuleType) -> None:
        home, listed = self._modules.get(module.__name__), self.names.get(module.__name__, {})
        if home and not listed and module.__name__ not in self._packages:
            sys.modules[module.__name__] = import_module(home)
            return
        moved = {name: new for name, new in listed.items() if "." not in name}

        def names() -> list[str]:
            return sorted({*vars(module), *moved, *(dir(import_module(home)) if home else ())})

        def find(name: str) -> object:
            if name in moved:
                return resolve_name(moved[name])
            if name == "__all__":
                return [each for each in names() if not each.startswith("_")]
            if home and not name.startswith("__"):
                return getattr(import_module(home), name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module).update(__getattr__=find, __dir__=names)
        for old in listed.keys() - moved.keys():
            *classes, name = old.split(".")
            owner: type = reduce(getattr, classes[1:], getattr(module, classes[0]))
            setattr(owner, name, _Member(owner, name, listed[old]))


def install(modules: Mapping[str, str], names: Mapping[str, str]) -> None:
    finder = _Finder(modules, names)
    sys.meta_path.insert(0, finder)
    for name in finder.names.keys() & sys.modules.keys():
        finder.finish(sys.modules[name])
