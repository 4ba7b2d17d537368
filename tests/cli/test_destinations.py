import shutil
import sys
from pathlib import Path

import pytest

import bayesloss as bl
from bayesloss.errors import InputError


@pytest.mark.parametrize(
    ("source", "line"),
    [
        ("k-risk.csv", "fit k-risk.csv --tables k.csv"),
        ("k-ranking.CSV", "fit k-ranking.CSV --tables ./k.CSV"),
        ("k-annual.csv", "price k-annual.csv --layer '1 xs 1' --frequency 2 --tables k.csv"),
        ("k-ilf.csv", "price k-ilf.csv --ilf 1 2 --tables k.csv"),
        ("report.html", "report report.html"),
        ("a.xlsx", "fit a.xlsx --tables a.xlsx"),
        ("a.csv", "report k.csv a.csv"),
    ],
)
def test_no_output_replaces_the_claims(refusal, source, line):
    shutil.copy("k.csv", source)
    assert "would overwrite" in refusal(line)
    assert Path(source).read_bytes() == Path("k.csv").read_bytes()


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_a_link_is_the_file_that_it_names(refusal, link):
    link(Path("t-parameters.csv"), "k.csv")
    for line in ("k.csv --tables t.csv", "t-parameters.csv --save k.csv"):
        assert "would overwrite the input" in refusal(f"fit {line}")


@pytest.mark.parametrize(("stream", "source"), [("stdin", "-"), ("stdout", "danish_fire")])
def test_a_redirected_file_is_not_replaced(refusal, stream, source):
    with Path("k.csv").open("r+") as file, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, stream, file)
        assert "redirected" in refusal(f"fit {source} --save k.csv")


@pytest.mark.parametrize(
    "line",
    [
        "fit k.csv --save t-risk.csv --tables t.csv",
        "fit k.csv --save out --report ./out",
        "report k.csv --save report.html",
    ],
)
def test_no_output_replaces_another(refusal, line):
    assert "would overwrite" in refusal(line)


def test_a_page_or_a_table_never_replaces_a_saved_result(run):
    run("fit k.csv FIT --save t-risk.csv")
    result = bl.load("t-risk.csv")
    for write, path in ((result.export, "t.csv"), (result.report, "t-risk.csv")):
        with pytest.raises(InputError, match="it is a saved result"):
            write(path)
    result.save("t-risk.csv")
    assert bl.load("t-risk.csv").best.params == result.best.params


def test_python_never_replaces_a_file_that_it_read_claims_from(listing):
    Path("k.csv").rename("k-ranking.csv")
    Path("link").symlink_to("k-ranking.csv")
    result = bl.compare(bl.read_claims("k-ranking.csv", deductible="excess", limit=4000), "weibull")
    for write, path in ((result.export, "k.csv"), (result.report, "link"), (result.save, "link")):
        with pytest.raises(InputError, match="it is an input"):
            write(path)
    assert sorted(path.name for path in Path().iterdir()) == ["k-ranking.csv", "link"]
