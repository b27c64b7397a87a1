import sys
from importlib import import_module
from importlib.util import find_spec
from pkgutil import resolve_name

import pytest

from fundadmin.released import aliases, table

SOURCES = {
    "__init__": "",
    "new": "def price(): return 7",
    "kept": """
class Till:
    def __init__(self): self.cash = 1
    def count(self): return self.cash
""",
    "wrappers": """
def twice(self): return 2 * self.cash
empty = property(lambda self: not self.cash)
""",
}
MODULES = {"shop.old": "shop.new", "shop.split": "shop.new"}
NAMES = {
    "shop.kept.price": "shop.new.price",
    "shop.split.Till": "shop.kept.Till",
    "shop.gone.deep.cost": "shop.new.price",
    "shop.kept.Till.money": "shop.kept.Till.cash",
    "shop.kept.Till.total": "shop.kept.Till.count",
    "shop.kept.Till.twice": "shop.wrappers.twice",
    "shop.kept.Till.empty": "shop.wrappers.empty",
}


@pytest.fixture(params=["shop", "shop.kept"])
def kept(request, tmp_path, monkeypatch):
    """A module of a small package, imported before or after the table is installed."""
    (tmp_path / "shop").mkdir()
    for name, source in SOURCES.items():
        (tmp_path / "shop" / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    import_module(request.param)
    aliases.install(MODULES, NAMES)
    yield import_module("shop.kept")
    for name in [name for name in sys.modules if name.partition(".")[0] == "shop"]:
        del sys.modules[name]


def test_a_moved_name_is_imported_only_when_used(kept):
    assert not {"shop.new", "shop.wrappers"} & sys.modules.keys()
    assert kept.price() == 7
    assert {"price", "Till"} <= set(kept.__all__) and not hasattr(kept, "cost")


def test_an_old_module_is_the_new_one_or_is_made_of_entries(kept):
    from shop import new, old, split
    from shop.gone.deep import cost

    assert old is new and new.__name__ == new.__spec__.name == "shop.new"
    assert (split.price, split.Till, cost) == (new.price, kept.Till, new.price)
    with pytest.raises(ModuleNotFoundError):
        import_module("shop.gone.other")


def test_a_class_keeps_its_old_members(kept):
    till = kept.Till()
    till.money = 3
    assert (till.cash, till.money, till.total(), till.twice(), till.empty) == (3, 3, 3, 6, False)
    assert kept.Till.total(till) == 3


def test_the_old_ways_to_import_work():
    import contributions.lifecycle.portfolios

    from contributions.assets.instructions import free
    from waterfall import guide

    assert contributions.lifecycle.portfolios is import_module(table.MODULES["contributions.lifecycle.portfolios"])
    assert guide is import_module(table.MODULES["waterfall.guide"])
    assert free is resolve_name(table.NAMES["contributions.assets.instructions.free"])


def test_the_table_lists_only_what_is_no_longer_there():
    assert [old for old, new in table.MODULES.items() if not find_spec(new).has_location] == []
    held = {old: resolve_name(old.rpartition(".")[0]) for old in table.NAMES}
    modules = {old: holder for old, holder in held.items() if not isinstance(holder, type)}
    assert [old for old, module in modules.items() if old.rpartition(".")[2] in vars(module)] == []
