from playwright.sync_api import expect

from tests import world

EXPOSURES = {"0901": 30_000_000, "0902": 10_000_000}


def test_one_drafts_another_adopts_and_the_next_run_uses_it(transactional_db, browse):
    world.members("OTC", "0901", "0902")
    world.run("OTC", "2025-07-01", EXPOSURES)
    author = browse(world.user("board"))
    author.get_by_role("link", name="Resolutions").click()
    author.get_by_role("link", name="Draft a resolution").click()
    for label, value in {"Number": "7/2025", "Title": "A higher multiplier", "Legal basis": "Appendix 1"}.items():
        author.get_by_label(label).fill(value)
    author.get_by_role("button", name="Save the draft").click()
    author.get_by_role("link", name="Add a decision").click()
    author.get_by_label("Fund").select_option("OTC")
    author.get_by_role("button", name="Show").click()
    author.get_by_role("link", name="Multiplier").click()
    author.get_by_label("Multiplier").fill("1,59")
    author.get_by_label("Valid from").fill("2025-07-02")
    author.get_by_role("button", name="Add to the draft").click()
    expect(author.locator(".figures")).to_contain_text("47,700,000.00")
    expect(author.get_by_role("img", name="Required contributions that move most")).to_be_visible()
    author.get_by_role("link", name="Send for adoption").click()
    author.get_by_role("button", name="Send for approval").click()
    expect(author.get_by_text("someone else must decide it")).to_be_visible()

    other = browse(world.user("board", 2))
    other.get_by_role("link", name="Approvals").click()
    other.get_by_role("link", name="Adopt resolution 7/2025").click()
    other.get_by_role("button", name="Approve").click()
    expect(other.locator("h1")).to_contain_text("Adopted")
    assert world.run("OTC", "2025-07-02", EXPOSURES).size.amount == 47_700_000
