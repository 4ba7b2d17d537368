import json
import shlex

import numpy as np
import pandas as pd
import pytest

from bayesloss.cli.main import main
from tests.support import weibull_claims


@pytest.fixture(autouse=True)
def no_stated_width(monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)


@pytest.fixture
def listing(tmp_path, monkeypatch):
    """The table in k.csv, which lies in the working folder."""
    claims = weibull_claims()
    frame = pd.DataFrame({"loss": claims.loss, "excess": claims.deductible})
    frame["age"] = np.arange(600) % 7
    frame["when"] = pd.date_range("2015-01-02", "2020-12-30", 600).strftime("%Y-%m-%d")
    monkeypatch.chdir(tmp_path)
    frame.to_csv("k.csv", index=False)
    return frame


@pytest.fixture
def run(capsys, listing):
    """The JSON of a command line, in which FIT stands for the options of a quick fit."""

    def as_json(line):
        quick = "--deductible excess --limit 4000 --family weibull --no-bayes"
        code = main(shlex.split(f"{line} --json".replace("FIT", quick)))
        printed = capsys.readouterr()
        assert code == 0, printed.err
        return json.loads(printed.out)

    return as_json


@pytest.fixture
def refusal(capsys, listing):
    """The error of a command line, which must come before any fitting."""

    def error(line):
        assert main(shlex.split(line)) == 2
        printed = capsys.readouterr().err
        assert "Fitting" not in printed
        assert "Measuring" not in printed
        return printed

    return error
