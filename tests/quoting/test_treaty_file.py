"""Treaty files as people write and save them."""

import pytest

import bayesloss as bl

X = bl.ExcessOfLoss
FILE = """
cedant = "Société Générale d'Assurance"
subject_premium = "30m"
brokerage = "10%"

[[cover]]
type = "quota_share"
share = 0.2
commission = [["55%", "35%"], ["75%", "20%"]]

[[cover]]
layer = "1m xs 1m"
reinstatements = [0, "100%"]

[[cover]]
attachment = 2_000_000
limit = "3m"
swing = { loading = 1.25, minimum = "1%", maximum = "4%" }

[[cover]]
type = "stop_loss"
layer = "20% xs 80%"
"""


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "t.toml").write_bytes(text.encode(encoding))
    return bl.read_programme(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_gives_the_same_programme_as_python(tmp_path, encoding):
    share = bl.QuotaShare(0.2, commission=bl.SlidingScale({0.55: 0.35, 0.75: 0.2}))
    tower = [X(1e6, 1e6, reinstatements=[0, 1]), X(2e6, 3e6, swing=bl.Swing(1.25, 3e5, 12e5))]
    cedant = "Société Générale d'Assurance"
    expected = bl.Programme([share, tower, bl.StopLoss(19.2e6, 4.8e6)], 3e7, 0.1, cedant=cedant)
    assert read(tmp_path, FILE.replace("\n", "\r\n"), encoding) == expected


def test_numbered_stages_let_one_layer_inure_to_another(tmp_path):
    text = "".join(f'[[cover]]\nlayer = "1 xs 1"\nstage = {n}\n' for n in (1, 2))
    assert read(tmp_path, text) == bl.Programme([X(1, 1), X(1, 1)])


RATING = '[exposure_rating]\nprofile = "p.csv"\nloss_ratio = "60%"\n'


@pytest.mark.parametrize(
    "curve",
    ["{ swiss_re = 3 }", '{ family = "lomax", scale = "1k", shape = 2 }', '"fit.bayesloss"'],
)
def test_exposure_rating_names_files_from_the_treatys_own_folder(tmp_path, curve):
    (tmp_path / "p.csv").write_text("limit,premium\n5000000,1000\n")
    if "fit" in curve:
        bl.fit([1.0, 2, 4, 9], "exponential").save(tmp_path / "fit.bayesloss")
    book = read(tmp_path, f"{FILE}{RATING}curve = {curve}").exposure_rate
    assert book.layer(0, 5e6).loc[0, "estimate"] == pytest.approx(600)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("brokerage", "brokrage", "unknown key 'brokrage'. Did you mean 'brokerage'"),
        ("reinstatements", "reinstatement", "cover 2: unknown key 'reinstatement'"),
        ("loading", "load", "cover 3: swing: unknown key 'load'"),
        ('"stop_loss"', '"stoploss"', "cover 4: unknown type 'stoploss'"),
        ("share = 0.2", "", "cover 1: it needs share"),
        ("share = 0.2", "share = 0.2\nlimit = 5", "cover 1: unknown key 'limit'"),
        ("share = 0.2", "share = 0.2\nstage = 1", "all need one"),
        ("2_000_000", "1_500_000", "1m xs 1m and 3m xs 1.5m overlap"),
        ('limit = "3m"', 'layer = "3m xs 2m"', "either layer, or attachment and limit"),
        ("2_000_000", "750.000", "attachment is 750.000, which is ambiguous"),
        ('"1m xs 1m"', '"500.000 xs 1m"', "Write 500000 or 500"),
        ("2_000_000", "9" * 400, "cover 3: attachment must be"),
        ('layer = "20% xs 80%"', "attachment = 0.8\nlimit = 0.2", "write '80%'"),
        ('"3m"', "3m", r"not TOML: .*line 17"),
        ('"3m"', "\u201c3m\u201d", "straight quotes"),
        ('"1m xs 1m"', '"1m"', "cover 2: cannot read the layer"),
        ('"20% xs 80%"', '"20% xs 80%"\nsd_load = 0.1', "sd_load.*above the first"),
        ('subject_premium = "30m"', "", "minimum is 1% of the subject premium"),
        ("brokerage", "exposure_cv", "exposure_cv needs a table"),
        ("brokerage", "inputs", "unknown key 'inputs'"),
        (FILE, "", "needs a table headed"),
        (FILE, "#" * 2**21, "over 1 MB"),
        (FILE, FILE + RATING, "exposure_rating: it needs curve"),
        (FILE, FILE + RATING + "curve = 3", "curve: it must be"),
        (FILE, FILE + RATING + 'curve = { family = "lomax", scale = 1 }', "it needs shape"),
        (FILE, FILE + RATING + "curve = { swiss_re = 3 }", "cannot read .*p.csv"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_fault_is_named_with_its_place(tmp_path, old, new, message):
    with pytest.raises(bl.InputError, match=f"t.toml: .*{message}"):
        read(tmp_path, FILE.replace(old, new))


def test_nothing_is_written_over_a_treaty_file_that_was_read(tmp_path):
    quote = bl.Book(1, bl.Lomax(1, 3)).price(read(tmp_path, '[[cover]]\nlayer = "1 xs 1"'))
    with pytest.raises(bl.InputError, match=r"t\.toml"):
        quote.report(tmp_path / "t.toml")
    assert "layer" in (tmp_path / "t.toml").read_text()
