"""What kind of file this is, and its text in whichever encoding it was saved."""

import codecs
import os
import re
from pathlib import Path

from rsahpc.errors import InputError

from .. import limits

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FILES = {
    b"PK\x03\x04": "a workbook or a zip archive; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save the table as CSV",
    b"%PDF": "a PDF; copy the table into a text file",
    b"{\\rtf": "rich text; save it as plain text",
    b"\x1f\x8b": "compressed; unpack it first",
}
_PLAIN: dict[int, int | None] = {
    **dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad")),  # invisible
    **{0xFF01 + k: ord("!") + k for k in range(94)},  # full width
    **dict.fromkeys(map(ord, "\r\f\u2028"), ord("\n")),
}


def read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(
            f"{path} is a folder, not a series. If it is a checkpoint, finish the run and give "
            "its output file"
        )
    try:
        with path.open("rb") as stream:
            content = stream.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > limits.FILE_BYTES and not content.startswith(HDF5_SIGNATURE):
        raise InputError(f"{path} is over {limits.FILE_BYTES >> 20} MiB, so it is not a series")
    return content


def decode(content: bytes) -> str:
    for signature, what in _OTHER_FILES.items():
        if content.startswith(signature):
            raise InputError(f"it is {what}")
    try:
        text = content.decode(_encoding(content))
    except UnicodeError:
        text = content.decode("cp1252", "replace")
    if re.search(r"[\x00-\x08\x0e-\x19]", text):
        raise InputError("it is neither text nor HDF5. If it is a run's output, it is damaged")
    if not text.strip():
        raise InputError("it is empty")
    text = text.replace("\r\n", "\n").translate(_PLAIN)
    if text.count("\n") > limits.LINES:
        raise InputError(f"it has more than {limits.LINES} lines, so it is not a series")
    text = re.sub(r"(?m)^```.*", "", text)
    if job := re.search(r"""^[ \t]*(\{[ \t]*)?["']?particle["']?[ \t]*:""", text, re.MULTILINE):
        is_series = '"derivatives"' in text or re.search(
            r"^[ \t]*1[ \t,;]+.?[0-9]", text, re.MULTILINE
        )
        if not is_series:
            line = text.count("\n", 0, job.start()) + 1
            raise InputError(
                f"line {line}: this is a job file, not a series. Run it with rsahpc-run, and "
                "give the output file"
            )
    return text


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 4 * zeros.count(0) > len(head) and head.count(0) < zeros.count(0) + 3:
            return encoding
    return "utf-8"


def is_hdf5(path: Path) -> bool:
    """A pipe can be read only once, so it is taken for text."""
    return os.path.isfile(path) and read_bytes(path).startswith(HDF5_SIGNATURE)  # noqa: PTH113
