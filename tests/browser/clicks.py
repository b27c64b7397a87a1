"""Counts the clicks of everyone who has a hand in a job."""

_DROP = """files => {
  const transfer = new DataTransfer();
  for (const [name, text] of Object.entries(files)) transfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", {dataTransfer: transfer, bubbles: true, cancelable: true}));
}"""


class Clicks:
    """Keys do not count. A drop and a reload count as one click each."""

    def __init__(self):
        self.count = 0

    def click(self, target):
        self.count += 1
        target.click()

    def follow(self, target):
        with target.page.expect_navigation():
            self.click(target)

    def link(self, page, name):
        self.follow(page.locator("main").get_by_role("link", name=name).first)

    def menu(self, page, name):
        self.follow(page.locator("#menu").get_by_role("link", name=name))

    def press(self, page, name):
        self.follow(page.get_by_role("button", name=name, exact=True))

    def choose(self, select, value):
        self.count += 1
        select.select_option(value, force=True)

    def type(self, page, **values):
        """One click into the first field. Tab leads to the others."""
        self.click(page.locator(f"main [name={next(iter(values))}]"))
        for name, value in values.items():
            page.fill(f"main [name={name}]", value)

    def drop(self, page, files):
        self.count += 1
        with page.expect_navigation():
            page.evaluate(_DROP, files)

    def reload(self, page):
        self.count += 1
        page.reload()

    def download(self, page, name):
        with page.expect_download() as download:
            self.click(page.get_by_role("link", name=name))
        return download.value.path().read_text()
