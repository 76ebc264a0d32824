"""Finding the files that ship with the package, and reading those that people write."""

import codecs
import json
import tomllib
from pathlib import Path
from typing import Any

from appraise_rt.errors import InputError

MAX_SETTINGS_BYTES = 4 << 20  # a profile, config or model is a few kilobytes
TOO_DEEP = "its brackets are nested too deeply"


def shipped(folder: str) -> Path:
    """`device_profiles` or `deploy`: inside an installed package, or beside it in a clone."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def read_text(path: Path) -> str:
    """A small settings file as text, in whichever Unicode form an editor saved it."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SETTINGS_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > MAX_SETTINGS_BYTES:
        raise InputError(f"{path} is too large to be a settings file. Check the path.")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save it as UTF-8.") from None


def parse_json(text: str | bytes, **options: Any) -> Any:
    """As `json.loads`, but that endless nesting is a `ValueError` like any other damage."""
    try:
        return json.loads(text, **options)
    except RecursionError:
        raise json.JSONDecodeError(TOO_DEEP, "", 0) from None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path} is not valid TOML: {TOO_DEEP}. Check the path.") from None
