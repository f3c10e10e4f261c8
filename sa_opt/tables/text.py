"""Turn a file's bytes into text, whichever program saved them."""

import codecs
import re
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from sa_opt.errors import InputError, located

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 936, 949, 950)]
_CONTROL = re.compile("[\x00-\x08]")
_BEYOND_ASCII = re.compile(r"[^\s,;|\"]{0,20}[^\x00-\x7f][^\s,;|\"]{0,20}")


class Decoded(NamedTuple):
    """A file's text, and a sentence for the user if its code page had to be guessed."""

    text: str
    doubt: str = ""


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a Windows code page. A guessed code page gives a warning.

    Every line ends in a line feed, and the no-break spaces that come with pasted text are plain spaces.
    """
    with located(path):
        text, doubt = decode(read_bytes(path))
    if doubt:
        warnings.warn(f"{path}: {doubt}", UnicodeWarning, stacklevel=2)
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def version_of(path: Path) -> tuple[int, int]:
    """The time of a file's last change and its size, which tell one version of it from the next."""
    with _explained():
        status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise InputError("this is a folder, not a file.")
    return status.st_mtime_ns, status.st_size


def read_bytes(path: Path) -> bytes:
    """The whole content of a file."""
    version_of(path)
    with _explained():
        return path.read_bytes()


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """Decode by the byte-order mark, else by `encoding`, else by what the bytes themselves show."""
    for mark, marked in _MARKS:
        if data.startswith(mark):
            return Decoded(_decode_as(data, marked))
    if known := encoding or _unmarked_unicode(data):
        return Decoded(_decode_as(data, known))
    page = _likely_code_page(data)
    text = _decode_as(data, page)
    sample = _BEYOND_ASCII.search(text)
    if sample is None:
        return Decoded(text)
    line = text.count("\n", 0, sample.start()) + 1
    return Decoded(
        text,
        f"the file is not UTF-8 and was read as {page}, so line {line} has {sample[0]!r}. "
        "If that is wrong, save it as UTF-8.",
    )


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError("no such file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the file: {getattr(error, 'strerror', None) or error}.") from None


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].decode("latin-1").count("\n") + 1
        raise InputError(f"line {line} is not valid {encoding}. Save the file as UTF-8.") from None
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}. Examples: 'utf-8', 'cp1252', 'shift_jis'.") from None
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"line {line} has the control character {control[0]!r}. The file is damaged or is not text.")
    return text.lstrip("\ufeff").removesuffix("\x1a")  # DOS programs end a file with Ctrl-Z.


def _unmarked_unicode(data: bytes) -> str | None:
    """UTF-16 shows in the zero half of each digit, separator and line end. UTF-8 is rarely valid by chance."""
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), min(len(data), 4096) / 20):
        return "utf-16-be" if even > odd else "utf-16-le"
    text = data.decode("utf-8", errors="replace")
    damaged = text.count("\ufffd")
    if not damaged:
        return "utf-8"
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - damaged
    return "utf-8" if sound > 2 * damaged else None  # A stray byte must not turn UTF-8 into a code page.


def _likely_code_page(data: bytes) -> str:
    """Western European, unless the bytes rule it out; then the code page in which they look most like words."""
    # Western text has single accents among plain letters, and leaves five bytes unused.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = dict.fromkeys(word for word in re.split(rb'[\s,;"]+', data) if not word.isascii())
    best = from_bytes(b" ".join(list(words)[:2000]), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
