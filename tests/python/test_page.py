"""The HTML report in headless Chromium. Set SLH_TEST_SCREENSHOTS to a folder to keep pictures."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

TWELVE = "a b c d e f g h i j k l".split()
HEAPS = {
    "lasso": "List x, y, z; assume(pathLength(x, y) == 1000000 && pathLength(y, z) == 3 && pathLength(z, y) == 40);",
    "shared-tail": "List x, y, z; assume(pathLength(x, z) == 2 && pathLength(y, z) == 70 && length(z) == 5);"
    "assume(!isPath(y, x) && z->data == -12);",
    "self-loop": "List x; assume(x != NULL && x->next == x);",
    "twelve": f"List {', '.join(TWELVE)};"
    + "".join(f"assume(pathLength({x}, {y}) == {n});" for x, y, n in ["ad1", "bd2", "cd3", "de4", "ef5", "fe6", "gf7"])
    + "assume(h == i && length(i) == 123456789 && j == NULL && pathLength(k, l) == 2 && l != NULL && l->next == l);"
    + "assume(!isPath(b, a) && !isPath(c, a) && !isPath(c, b));",
}
COLLISIONS = """svg => {
  const boxes = name => [...svg.querySelectorAll(name)].map(element => [element, element.getBBox()]);
  const within = (x, y, b) => x > b.x + 1 && x < b.x + b.width - 1 && y > b.y + 1 && y < b.y + b.height - 1;
  const overlap = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
  const found = [];
  for (const kind of ['text', 'rect'])
    for (const [one, a] of boxes(kind)) {
      if (a.x < 0 || a.y < 0 || a.x + a.width > svg.clientWidth || a.y + a.height > svg.clientHeight)
        found.push('cut off: ' + one.outerHTML);
      for (const [other, b] of boxes(kind)) if (one !== other && overlap(a, b)) found.push(one.outerHTML);
    }
  for (const edge of svg.querySelectorAll('path[fill=none]'))
    for (let along = 0; along < edge.getTotalLength(); along++) {
      const {x, y} = edge.getPointAtLength(along);
      for (const [one, box] of boxes('rect, text')) if (within(x, y, box)) found.push('edge through ' + one.outerHTML);
    }
  return found;
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def report(browser, slh, tmp_path):
    context = browser.new_context(offline=True)

    def open_page(*paths):
        slh("verify", "--no-cache", "--html", "report.html", *paths, status=1)
        page = context.new_page()
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield open_page
    context.close()


@pytest.mark.parametrize("name", HEAPS)
def test_nothing_in_a_picture_overlaps(report, tmp_path, name):
    (tmp_path / "a.slh").write_text(HEAPS[name].replace(";", ";\n") + "assert(false);\n")
    picture = report("a.slh").locator("svg:visible")
    assert picture.locator("rect").count() >= {"lasso": 3, "shared-tail": 3, "self-loop": 1, "twelve": 9}[name]
    assert picture.evaluate(COLLISIONS) == []
    if folder := os.environ.get("SLH_TEST_SCREENSHOTS"):
        picture.screenshot(path=f"{folder}/{name}.png")


def test_the_keyboard_filters_opens_and_steps(report, root):
    page = report(root / "examples/failing/free-then-step.c", root / "examples/paper/reverse.slh")
    files, caption = page.locator("summary:visible"), page.locator("figcaption:visible")
    assert files.count() == 2
    for key in ["Tab", "ArrowRight", "ArrowRight"]:
        page.keyboard.press(key)
    assert "free-then-step.c" in files.inner_text()
    assert "at the failure" in caption.inner_text()
    for key in ["Tab", "Tab", "ArrowLeft"]:
        page.keyboard.press(key)
    assert "before line" in caption.inner_text()
    assert page.locator("mark.failed").inner_text() == "✗ use-after-free"
    for key in ["Shift+Tab", "Enter"]:
        page.keyboard.press(key)
    assert caption.count() == 0


def test_the_buttons_step_and_mark_the_line_and_what_changed(report, root):
    page = report(root / "examples/failing/free-then-step.c")
    assert page.get_by_text("freed here").count() == 1
    for _ in range(2):
        page.locator("nav:visible").get_by_text("Previous").click()
    assert "free(" in page.locator("ins:visible").inner_text()
    page.locator("nav:visible").get_by_text("Next").click()
    assert "freed" in page.locator("svg:visible .changed").all_text_contents()
    assert "`" not in page.locator("section.bad > p").first.inner_text()


def test_light_and_dark(report, root):
    page, colours = report(root / "examples/failing/floyd-unrolled.slh"), []
    for scheme in ["light", "dark"]:
        page.emulate_media(color_scheme=scheme)
        colours.append(
            page.locator("svg:visible text:not(.changed)").first.evaluate("text => getComputedStyle(text).fill")
        )
        if folder := os.environ.get("SLH_TEST_SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{scheme}.png")
    assert colours == ["rgb(0, 0, 0)", "rgb(255, 255, 255)"]


def test_names_and_source_stay_text(report, tmp_path):
    name, line = '<img src=x>"&amp;.slh', "List x; x = x->next; // </pre><script>document.title = 1</script>"
    (tmp_path / name).write_text(line)
    page = report(name)
    assert page.locator("img, script").count() == 0
    assert name in page.locator("summary").inner_text()
    assert line in page.locator("pre.source").inner_text()


def test_a_large_page_unpacks_what_is_opened_or_searched_for(report, tmp_path):
    names = [f"in/{number:03}.slh" for number in range(449)] + ['in/<img src=x>"é.slh']
    (tmp_path / "in").mkdir()
    for number, name in enumerate(names):
        (tmp_path / name).write_text("List x; // é</script>\n" + ("x = x->next;" if number % 2 else "x = x;"))
    page = report("in")
    files, groups = page.locator("main > * > details"), page.locator("main > details > summary")
    assert files.count() == 200
    assert groups.all_inner_texts()[:2] == [
        "failed 100 more files from in/201.slh",
        "failed 25 more files from in/401.slh",
    ]
    groups.first.press("Enter")
    expect(files).to_have_count(300)
    for key in ["Tab", "Enter"]:
        page.keyboard.press(key)
    expect(page.locator("details > details[open] h2")).to_contain_text("in/201.slh:2:5: failed[null-dereference]")

    shown = files.locator("visible=true")
    page.get_by_role("searchbox").fill("44")
    expect(shown).to_have_count(sum("44" in name for name in names))
    page.get_by_role("searchbox").fill("<IMG")
    expect(shown).to_have_text([f"failed {names[-1]} (1 check)"], use_inner_text=True)
    expect(page.locator("output")).to_have_text("1 found")
    shown.locator("summary").click()
    assert "// é</script>" in shown.locator("pre.source").inner_text()
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 1)
    page.get_by_role("searchbox").fill("")
    expect(shown).to_have_count(200)
