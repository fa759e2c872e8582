"""Reading and writing text files, however they were saved."""

import codecs
import csv
import io
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from jrs.core.errors import InputError

PathLike = str | os.PathLike[str]

_PIECE = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Any bytes decode as Windows-1252. These are what other encodings then look like, and Western text does not.
_LETTER = "À-ÖØ-öø-ÿŠšŽžŒœŸ"
_GARBLED = re.compile(
    rf"[ƒ‚ˆ˜¤¦¨¬¯¸]|[{_LETTER}]{{4}}|(?<![A-Za-z{_LETTER}])(?:[{_LETTER}]{{2,}}|[ÁÂÃÄÆÇÈÊ-ÔÙ-Þ])(?![A-Za-z{_LETTER}])"
    rf"|[a-z][À-ÖØ-ÞŠŽŒŸ]|[{_LETTER}][¡-©¶¹¼-¿†‡‰‹›]|[¡-§©±¶¹¼-¿†‡‰‹›][{_LETTER}](?![a-z])|[A-Za-z][†‡‰§¶][a-z]"
)


@contextmanager
def file_errors(action: str, path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {action} {path}: {error.strerror or error}") from None


def read_bytes(path: PathLike, limit: int) -> bytes:
    with file_errors("read", path), open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        data = b"" if size > limit else read_at_most(file, limit + 1, size + 1)
    if max(size, len(data)) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 2**20:,} MiB")
    return data


def read_at_most(file: IO[bytes] | io.BufferedIOBase, limit: int, expected: int = 0) -> bytes:
    """`file.read(limit)` would allocate all of `limit` first."""
    parts = [file.read(min(max(expected, _PIECE), limit))]
    while parts[-1] and (limit := limit - len(parts[-1])):
        parts.append(file.read(min(_PIECE, limit)))
    return b"".join(filter(None, parts))


def encoding_of(data: bytes) -> str:
    """The encoding that `data` marks; or else UTF-16 if half its bytes are zero, UTF-8, or Windows-1252."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.isascii() or data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def as_utf8(data: bytes, source: PathLike) -> bytes:
    """With plain newlines, and no byte order mark."""
    encoding = encoding_of(data)
    try:
        text = data if encoding == "utf-8" else data.decode(encoding).lstrip("\ufeff").encode()
    except UnicodeError:
        text = b"\0"
    if b"\0" in text:
        raise InputError(
            f"{source} is not text in the encoding UTF-8, UTF-16 or Windows-1252; save it as UTF-8"
        )
    if encoding == "cp1252" and _GARBLED.search(text.decode()):
        raise InputError(
            f"{source} has an encoding other than UTF-8, UTF-16 or Windows-1252, such as Shift-JIS, GBK or "
            "Windows-1251; save it as UTF-8"
        )
    text = text.removesuffix(b"\x1a")
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def decode(data: bytes, source: PathLike) -> str:
    return as_utf8(data, source).decode()


def check_writable(path: PathLike) -> None:
    """Fails before a long run rather than after it."""
    target = Path(path)
    with file_errors("write", path):
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}")
        needed = [target] * target.exists() + [target.resolve().parent] * (
            target.is_file() or not target.exists()
        )
        if not all(os.access(each, os.W_OK) for each in needed):
            raise InputError(f"cannot write {path}: permission denied")


def check_apart(paths: Iterable[tuple[str, PathLike | None]]) -> None:
    """That no two roles, such as a journal's and a report's, have one file."""
    roles: dict[object, str] = {}
    for role, path in paths:
        if path is not None:
            file = os.stat(path)[1:3] if os.path.exists(path) else os.path.realpath(path)
            if roles.setdefault(file, role) != role:
                raise InputError(f"{role} would overwrite {roles[file]}, {path}; give it another name")


def write_bytes(path: PathLike, data: bytes) -> None:
    """In one step, so that a crash or a full disk leaves the old file or the new."""
    with file_errors("write", path):
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device has nothing to replace
            Path(path).write_bytes(data)
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".jrs-{uuid.uuid4().hex}")
        try:
            with open(draft, "xb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    with suppress(OSError), ExitStack() as stack:  # its name is in its folder, if that can be synced
        stack.callback(os.close, folder := os.open(target.parent, os.O_RDONLY))
        os.fsync(folder)


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"))


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell

    output = io.StringIO()
    csv.writer(output).writerows([header, *([inert(cell) for cell in row] for row in rows)])
    write_text(path, output.getvalue())


def parse_json(text: str, source: PathLike) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}") from None
