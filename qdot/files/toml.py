"""Read a TOML file, also as Windows editors and word processors leave it."""

import json
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from qdot.errors import InputError
from qdot.files.references import find_file
from qdot.files.text import find_encoding
from qdot.limits import MAX_STUDY_BYTES

# Comments and strings are matched whole, so that nothing inside them is taken for a slip.
_TOKENS = re.compile(
    r"""
    \#.* | "{3}(?s:.*?)"{3} | '{3}(?s:.*?)'{3} | '[^'\n]*'
    | "(?P<path>[^"\n]*\\[^"\n]*\.[A-Za-z]{2,4}(?::\w+)?)"
    | "(?:[^"\\\n]|\\.)*"
    | [\u201c\u201d\u201e"](?P<double>[^\u201c\u201d"\n]*)[\u201c\u201d"]
    | [\u2018\u2019'](?P<single>[^\u2018\u2019'\n]*)[\u2018\u2019']
    | (?P<blank>^```\w*$ | [\xa0\u2000-\u200b\u202f\u3000\ufeff])
    """,
    re.VERBOSE | re.MULTILINE,
)
_CURES = {
    "Cannot overwrite": "This key is already set above. Keep one of the two.",
    "Cannot declare": "This table already stands above. Merge the two, or, for a list of tables, "
    "use double brackets: [[features]].",
    "Unescaped": "Write a backslash as / in a path, and as \\\\ elsewhere.",
    "Illegal character": "Close the quotes on the same line.",
    "Unclosed": "Close the bracket, and put a comma between its items.",
}
_GENERAL_CURE = (
    'Write key = value, with text in quotes ("cost.csv"), numbers plain (1200.5), and true or '
    "false in lower case."
)


def read_toml(path: Path) -> dict[str, Any]:
    path = find_file(str(path), Path(), MAX_STUDY_BYTES)
    text = unicodedata.normalize("NFC", _decoded(path))
    try:
        return tomllib.loads(_TOKENS.sub(_mended, text))
    except tomllib.TOMLDecodeError as error:
        fault, _, place = str(error).rpartition(" (at ")
        lines = text.rstrip().split("\n")
        found = re.match(r"line (\d+)", place)
        line = min(int(found[1]), len(lines)) if found else len(lines)
        cure = next((cure for key, cure in _CURES.items() if key in fault), _GENERAL_CURE)
        raise InputError(
            f"{path}, line {line}: {fault[0].lower()}{fault[1:]} in "
            f"`{lines[line - 1].strip()[:120]}`. {cure}"
        ) from None


def _decoded(path: Path) -> str:
    try:
        return path.read_text(find_encoding(path, None, lambda _: "Save the file as UTF-8."))
    except InputError:
        # An unclear code page does no harm if only the comments need it.
        text = path.read_text("ascii", "replace")
        bare = _TOKENS.sub(lambda token: "" if token[0].startswith("#") else token[0], text)
        if bare.isascii() and "\0" not in text:
            return text
        raise


def _mended(token: re.Match[str]) -> str:
    kind = token.lastgroup
    if kind is None:
        return token[0]
    if kind == "blank":
        return " "
    if kind != "path":
        return json.dumps(token[kind], ensure_ascii=False)
    # In "data\new.csv", TOML would see a line break.
    if "\\" in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}", "", token[kind]):
        return token[0].replace("\\", "/")
    return token[0]
