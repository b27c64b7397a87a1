from tests.money.conftest import morning

__all__ = ["morning"]
