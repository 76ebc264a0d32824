"""Inputs inside `.gz`, `.bz2`, `.xz`, `.zip` or `.tar`, unpacked into a private scratch folder."""

import bz2
import codecs
import gzip
import lzma
import re
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from appraise_rt.errors import InputError

MAX_UNPACKED = 2 << 30  # bytes, of all that one input holds
MAX_MEMBERS = 10_000
MAX_LAYERS = 3

GZIP, ZIP = b"\x1f\x8b\x08", b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[Path], Any]] = {
    re.escape(GZIP): gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_TAR_MARK = slice(257, 262)
_ENDINGS = re.compile(r"(?<=.)(\.(gz|bz2|xz|zip|tar|tgz))+$", re.I)
_LITTER = re.compile(r"__MACOSX|\..*|Thumbs\.db|desktop\.ini", re.I)
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_BLOCK = 1 << 20


class Scratch:
    """A folder that only this user can read. It is deleted when nothing refers to it any more."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="appraise-rt-"))
        self.delete = weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)


def plain_name(path: Path) -> str:
    """`case.json` for `case.json.bz2`."""
    return _ENDINGS.sub("", path.name)


def too_large(path: Path) -> InputError:
    return InputError(
        f"{path} unpacks to over the limit of {MAX_UNPACKED >> 30} GiB or {MAX_MEMBERS:,} files. "
        "If it should, unpack it yourself and give what it holds."
    )


def head_of(path: Path, size: int = 512) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def export_encoding(head: bytes) -> str:
    """Of an export, as an editor may have saved it. What is wanted of one is all in ASCII."""
    return "utf-16" if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"


def plain_head(path: Path, size: int) -> bytes:
    """How it begins once decompressed; nothing if that fails. An archive stays as it is."""
    if (opener := _stream(head := head_of(path, size))) is None:
        return head
    try:
        with opener(path) as source:
            return bytes(source.read(size))
    except (*_DAMAGE, OSError):
        return b""


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """What one file holds, compressed or not."""
    scratch = Scratch() if is_packed(path) else None
    try:
        with (unpack(path, scratch) if scratch else path).open("rb") as file:
            yield file
    finally:
        if scratch:
            scratch.delete()


def is_workbook(path: Path) -> bool:
    """Excel's and LibreOffice's files are zip archives too."""
    head = head_of(path)
    if not head.startswith(ZIP):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            names = set(archive.namelist())
    except (*_DAMAGE, ValueError, NotImplementedError):
        return False
    return bool(names & {"xl/workbook.xml", "xl/workbook.bin"}) or (
        "content.xml" in names and b"opendocument.spreadsheet" in head
    )


def is_packed(path: Path) -> bool:
    if not path.is_file():
        return False
    head = head_of(path)
    if head.startswith(ZIP):
        return not is_workbook(path)
    return _stream(head) is not None or head[_TAR_MARK] == b"ustar"


def unpack(path: Path, scratch: Scratch, is_done: Callable[[Path], bool] = lambda _: False) -> Path:
    """The one file that `path` holds, or a folder of its several. `is_done` spares a packed one."""
    unpacker, inner = _Unpacker(path), path
    for layer in range(MAX_LAYERS + 1):
        if not is_packed(inner) or is_done(inner):
            return inner
        inner = unpacker.open_layer(inner, scratch.folder / str(layer))
    raise InputError(f"{path} is packed over {MAX_LAYERS} layers deep. Unpack it yourself.")


def _stream(head: bytes) -> Callable[[Path], Any] | None:
    return next((opener for mark, opener in _STREAMS.items() if re.match(mark, head)), None)


class _Unpacker:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._written = 0

    def open_layer(self, packed: Path, folder: Path) -> Path:
        folder.mkdir()
        self._written = 0
        try:
            for count, (name, source) in enumerate(_members(packed)):
                if count == MAX_MEMBERS:
                    raise too_large(self._path)
                self._write(folder, name, source)
        except InputError:
            raise
        except (FileExistsError, NotADirectoryError):
            raise InputError(
                f"{self._path} holds two files of one name. Unpack it, and give the right one."
            ) from None
        except (*_DAMAGE, OSError, ValueError) as error:
            if isinstance(error, OSError) and error.errno:
                raise  # the disk's fault, and not the file's
            raise InputError(f"{self._path} is cut short or damaged. Copy it again.") from None
        except (RuntimeError, NotImplementedError):
            raise InputError(
                f"{self._path} has a password, or is packed in a way that we cannot undo. "
                "Unpack it yourself, and give what it holds."
            ) from None
        if packed != self._path:
            packed.unlink()
        while folder.is_dir() and len(inside := list(folder.iterdir())) == 1:
            folder = inside[0]
        return folder

    def _write(self, folder: Path, name: str, source: IO[bytes]) -> None:
        """A name from an archive never leads out of the folder."""
        parts = [p for p in PurePosixPath(name.replace("\\", "/")).parts if p.strip("/.")]
        if not parts or any(map(_LITTER.fullmatch, parts)):
            return
        target = folder.joinpath(*parts)
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as file:
            while block := source.read(_BLOCK):
                self._written += len(block)
                if self._written > MAX_UNPACKED:
                    raise too_large(self._path)
                file.write(block)


def _members(packed: Path) -> Iterator[tuple[str, IO[bytes]]]:
    """Plain files only: links and devices are passed over."""
    head = head_of(packed)
    if opener := _stream(head):
        with opener(packed) as source:
            yield plain_name(packed).lstrip(".") or "case", source
    elif head.startswith(ZIP):
        with zipfile.ZipFile(packed) as archive:
            for entry in archive.infolist():
                if not entry.is_dir():
                    with archive.open(entry) as source:
                        yield entry.filename, source
    else:
        with tarfile.open(packed, "r:") as tar:
            for count, member in enumerate(tar):
                if count == MAX_MEMBERS:  # tarfile keeps each in memory, folders and links too
                    raise too_large(packed)
                if member.isfile() and (source := tar.extractfile(member)):
                    yield member.name, source
