"""The manual's examples run as they are written, and print what the pages show."""

import inspect
import re

import pytest

import bayesloss as bl
from scripts.run_examples import outcomes, pages
from tests.support import ROOT

NUMBER = re.compile(r"(?<![\w.])-?\d(?:[\d,]*\d)?(?:\.\d+)?(?:e[+-]\d+)?")
# Another processor rounds differently, and a sampler then makes other draws.
EXACT, SAMPLED = 1e-3, 0.25


def agrees(shown, printed, tolerance):
    """The words are the same, and each number is within the tolerance or its last digit."""

    def words(text):
        return NUMBER.sub("#", text).replace("─", "").split()

    def is_near(old, new):
        last_digit = 10.0 ** -len(old.partition(".")[2]) if "." in old else 0
        old, new = (float(each.replace(",", "")) for each in (old, new))
        return abs(new - old) <= max(tolerance * abs(old), 1.01 * last_digit)

    numbers = NUMBER.findall(shown), NUMBER.findall(printed)
    return words(shown) == words(printed) and all(map(is_near, *numbers))


def test_an_output_is_stale_when_a_word_or_a_figure_has_changed():
    shown = "VaR 99%  1,027.17"
    assert agrees(shown, "VaR 99% 1,027.18", EXACT) and agrees(shown, "VaR 99% 990.5", SAMPLED)
    for stale in ("TVaR 99%  1,027.17", "VaR 99%  990.5", "VaR 99%  inf", "VaR 99%", ""):
        assert not agrees(shown, stale, EXACT)
    assert not agrees(shown, "VaR 99% 2,000.0", SAMPLED)


@pytest.mark.parametrize("page", pages(), ids=lambda path: str(path.relative_to(ROOT)))
def test_each_example_gives_the_output_or_picture_that_its_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for outcome in outcomes(page):
        example, printed = outcome.example, outcome.printed
        tolerance = SAMPLED if "sampled" in example["notes"] else EXACT
        assert printed or example["picture"], f"It shows nothing:\n{example['source']}"
        assert agrees(example["shown"] or "", printed, tolerance), f"{example[0]}\nNow:\n{printed}"
        assert outcome.drawn or not example["picture"], f"It draws nothing:\n{example['source']}"


def test_the_contents_list_every_page_and_notebook():
    listed = re.findall(r"^- \[.+?\]\((.+?)\)", (ROOT / "docs/README.md").read_text(), re.MULTILINE)
    found = {*ROOT.glob("docs/**/*.md"), *ROOT.glob("notebooks/*.ipynb")}
    assert found - {(ROOT / "docs" / name).resolve() for name in listed} == {
        ROOT / "docs/README.md"
    }


def test_the_reference_lists_every_public_name():
    listed = set((ROOT / "docs/reference/api.md").read_text().split())
    for name in bl.__all__:
        item = getattr(bl, name)
        names = {f"{name}.{each}" for each in item.__all__} if inspect.ismodule(item) else {name}
        assert names <= listed


def test_the_table_of_families_gives_every_constructor():
    text = (ROOT / "docs/reference/families.md").read_text()
    for _, row in bl.families().iterrows():
        assert f"`{row['class']}({', '.join(row['parameters'])})`" in text
