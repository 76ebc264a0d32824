import pytest

from appraise_rt.cli.main import build_app
from appraise_rt.errors import InputError


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        (["--out", "new"], "--mqtt"),
        (["--out", "new", "--list"], "is not a folder"),
        (["--out", ".", "--list"], "one unit's data folder"),
        (["--out", "new", "--mqtt", "http://127.0.0.1"], "mqtt://HOST:PORT"),
        (["--out", "new", "--mqtt", "embedded"], "mqtt://HOST:PORT"),
        (["--out", "new", "--mqtt", "mqtt://127.0.0.1", "--limit-gb", "nan"], "above 0"),
        (["--out", "file", "--mqtt", "mqtt://127.0.0.1"], "Give --out a folder"),
    ],
)
def test_bad_usage_names_its_cure_and_makes_nothing(tmp_path, monkeypatch, flags, cure):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    (tmp_path / "cases").mkdir()
    with pytest.raises(InputError, match=cure):
        build_app("archive")(["archive", *flags], standalone_mode=False)
    assert not (tmp_path / "new").exists()
