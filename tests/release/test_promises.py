"""What each release offered still works, and what it saved still opens. See `record.py`."""

import json
from pathlib import Path

import pandas as pd
import pytest

import bayesloss as bl
from scripts.run_examples import outcomes
from tests.release import record

pytestmark = pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/signatures.json"))
SAVED = [path for release in RELEASES for path in sorted(release.glob("*.bayesloss"))]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def code_of(example):
    return example[example.index("```") :]


def up_to_the_last_that_is_gone(page, examples):
    """Those that today's manual still has are run by `tests/test_examples.py`."""
    today = set(map(code_of, TODAY.get(page, ())))
    gone = [n for n, example in enumerate(examples) if code_of(example) not in today]
    return examples[: max(gone, default=-1) + 1]


TODAY = record.manual()
REWRITTEN = {
    f"{path.parent.name}-{page}": needed
    for path in Path(__file__).parent.glob("*/manual.json")
    for page, examples in json.loads(path.read_text()).items()
    if (needed := up_to_the_last_that_is_gone(page, examples))
}


def accepts_the_same_calls(then, now):
    def in_order(parameters):
        return [each for each in parameters if "POSITIONAL" in each[1]]

    needed = {name for name, _, default in then if default is None}
    now = [[name, kind, None if name in needed else default] for name, kind, default in now]
    added = [each for each in now if each not in then]
    return (
        all(each in now for each in then)
        and in_order(now)[: len(in_order(then))] == in_order(then)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def test_a_renamed_moved_or_newly_needed_argument_is_a_break():
    a, b = (["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"])
    assert accepts_the_same_calls([a], [a, b])
    assert accepts_the_same_calls([a], [[*a[:2], "None"]])
    for then, now in (([a], [b]), ([a, b], [b, a]), ([b], [b, a])):
        assert not accepts_the_same_calls(then, now)


@each_release
def test_every_public_name_takes_the_calls_that_it_took(release):
    then, now = recorded(release, "signatures"), record.signatures()
    assert not then.keys() - now.keys()
    for name, old in then.items():  # a ranking passed its arguments on to each result
        owner, _, method = name.partition(".")
        if owner in ("Comparison", "Stack") and old and old[-1][1] == "VAR_KEYWORD":
            then[name] = then[f"Fit.{method}"]
    assert not [n for n, old in then.items() if old and not accepts_the_same_calls(old, now[n])]


@each_release
def test_every_flag_takes_the_values_that_it_took(release):
    """But for --device tpu, whose upgrade step is in the manual."""
    now = record.flags()
    for flag, (count, choices) in recorded(release, "flags").items():
        assert now[flag][0] == count, flag
        assert now[flag][1] is None or set(choices) - {"tpu"} <= set(now[flag][1]), flag


@pytest.mark.parametrize("name", record.COMMANDS)
def test_the_commands_json_keeps_its_keys(name, tmp_path, monkeypatch):
    monkeypatch.setattr("bayesloss.results.semiparametric._DRAWS", 128)
    then = {key for release in RELEASES for key in recorded(release, "json-keys").get(name, ())}
    assert then and not then - set(record.json_keys(record.COMMANDS[name], tmp_path))


@pytest.mark.filterwarnings("ignore:The default engine for reading")  # an example's use of pandas
@pytest.mark.parametrize(("page", "examples"), REWRITTEN.items(), ids=list(REWRITTEN))
def test_the_examples_that_a_release_showed_still_run(page, examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("page.md").write_text("\n".join(examples))
    found = [bool(each.printed or each.drawn) for each in outcomes(Path("page.md"))]
    assert found == [True] * len(examples)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_saved_file_opens_with_its_figures_and_saves_again(path, tmp_path):
    then, loaded = recorded(path.parent, "figures")[path.stem], bl.load(path)
    loaded.save(tmp_path / "again")
    for now in map(record.figures, (loaded, bl.load(tmp_path / "again"))):
        for name, old in then.items():
            if name in ("summary", "risk", "layer"):
                pd.testing.assert_frame_equal(pd.DataFrame(now[name]), pd.DataFrame(old), rtol=1e-7)
            else:
                assert now[name] == old
