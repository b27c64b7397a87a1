"""What of a recorded surface no longer works."""

import inspect
from functools import reduce
from importlib import import_module
from inspect import Parameter
from itertools import zip_longest

from tests.released import surface

BY_PLACE = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
BY_NAME = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
REST = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def _parsed(written):
    function = eval(f"lambda {written[1:-1].replace('=', '=0')}: None")
    return list(inspect.signature(function).parameters.values())


def accepts(now, released):
    """Whether each call that fitted the released parameters fits those of now."""
    old, new = _parsed(released), _parsed(now)
    kinds, named = {each.kind for each in new}, {each.name: each for each in new if each.kind in BY_NAME}
    if any(each.kind in REST and each.kind not in kinds for each in old):
        return False
    pairs = []
    for was, each in zip_longest(*([one for one in side if one.kind in BY_PLACE] for side in (old, new))):
        if was is None:
            if any(one.kind == Parameter.VAR_POSITIONAL for one in old):
                return False
            break
        if each is None or (was.kind in BY_NAME and was.name != "self" and named.get(was.name) is not each):
            return False
        pairs.append((was, each))
    for was in (each for each in old if each.kind == Parameter.KEYWORD_ONLY):
        if was.name in named:
            pairs.append((was, named[was.name]))
        elif Parameter.VAR_KEYWORD not in kinds:
            return False
    always_given = {each.name for was, each in pairs if was.default is was.empty}
    return all(each.name in always_given for each in new if each.default is each.empty and each.kind not in REST)


def _names(owner, items):
    module, _, path = owner.partition(":")
    try:
        holder = reduce(getattr, path.split(".") if path else [], import_module(module))
    except (ImportError, AttributeError) as error:
        yield f"is gone ({error})"
        return
    for item in sorted(items):
        name, bracket, rest = item.partition("(")
        try:
            value = getattr(holder, name)
        except (ImportError, AttributeError):
            if bracket or not (path and name in surface.members(holder)):
                yield f"{name} is gone"
            continue
        if not bracket:
            if path and surface.is_function(value) and name not in getattr(holder, "__dataclass_fields__", ()):
                yield f"{name} has become a method"
        elif not callable(value):
            yield f"{name} can no longer be called"
        elif not accepts(now := surface.parameters(value), bracket + rest):
            yield f"{item} has become {name}{now}"


def breaks(released):
    now, found = surface.interfaces(), []
    for owner, items in sorted(released.items()):
        kind, _, name = owner.partition(" ")
        if kind == "names":
            found += [f"{name}: {each}" for each in _names(name, items)]
        elif kind == "required":
            found += [f"{name}: {each} is now required" for each in sorted(now.get(owner, set()) - items)]
        elif owner not in now:
            found.append(f"{owner}: is gone")
        else:
            found += [f"{owner}: {each} is gone" for each in sorted(items - now[owner])]
    return found
