from tests.machine.machine import search


def test_any_order_of_events_leaves_the_books_right(db):
    """A failure is shown unshrunk, to keep this quick. `long.py` shrinks it, given the same seed and size."""
    happened = search(1, examples=3, steps=30, shrink=False)
    assert len(+happened) >= 20, f"Too few kinds of thing took effect: {happened}"
