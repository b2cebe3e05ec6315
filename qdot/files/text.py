"""Find out how a text file is encoded."""

import codecs
import logging
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from qdot.errors import InputError

log = logging.getLogger("qdot")

_SAMPLE_BYTES = 2**20
# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class _Fit(NamedTuple):
    """The share of a file's special words that look right in a code page, and how many they are."""

    share: float
    words: int


def _cased(letters: str) -> str:
    """A pattern for words of these letters in lower case, in capitals, or like McÉwan."""
    capitals = "".join(letter.upper() for letter in letters if len(letter.upper()) == 1)
    return f"(?:(?:[A-Z][a-z]+)?[{capitals}]?[{letters}]+[A-Za-z]*|[{capitals}ß]+)"


def _latin(accented: str) -> str:
    return "(?!.*[^A-Za-z]{4})(?=.$|.*[A-Za-z])" + _cased("abcdefghijklmnopqrstuvwxyz" + accented)


# What a word looks like in each Windows code page. Statistical detectors need running text,
# and a table has only a few names. Of Latin pages that fit equally well, the first is taken.
_LATIN = {
    "cp1252": _latin("àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿðþßœšž"),
    "cp1250": _latin("áâăäąćçčďđéęëěíîĺľłńňóôőöŕřśşšţťúůűüýźżžß"),
    "cp1254": _latin("âçğ\N{LATIN SMALL LETTER DOTLESS I}İîöşûü"),
}
_WORDS = _LATIN | {
    "cp1251": "(?=[^A-Za-z]+$)"
    + _cased(bytes([*range(224, 256), 184, 179, 186, 191]).decode("cp1251")),
    "cp1253": "[\u0386-\u03ab]?(?=.*[\u03ac-\u03af\u03cc-\u03ce]|.{1,3}$|(?<=[\u0386-\u038f]))"
    "[\u03ac-\u03af\u03b1-\u03c1\u03c3-\u03ce]+\u03c2?|[\u0391-\u03a9]+",
    "cp1255": "[\u05d0-\u05ea]+",
    "cp1256": "[\u0621-\u064a]+",
    "cp932": "[\u3005\u3041-\u30ff\u4e00-\u9fff]",
    "gbk": "[\u4e00-\u9fff]",
    "cp949": "[\uac00-\ud7a3]",
    "cp950": "[\u4e00-\u9fff]",
}
# Almost any two bytes are some character in these pages. Everyday ones lie in a narrow range.
_EVERYDAY = {
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "gbk": rb"[\xb0-\xd7][\xa1-\xfe]",
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
    "cp950": rb"[\xa4-\xc6].",
}
# The special letters of single languages, which tell the Latin pages apart.
_ALPHABETS = {
    "cp1252": ("àâæçéèêëîïôœùûüÿäöß", "áéíñóúüçãõâêôà", "àèéìòù", "åäæøöüé"),
    "cp1250": ("áäčďéěíľňóôřšťúůýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("âçğ\N{LATIN SMALL LETTER DOTLESS I}îöşûü",),
}
_BETWEEN_WORDS = re.compile(
    r"[\x00-@\[-`{-\x7f\xa0«»°²µ·€§©®ºª№\xd7\u2013\u2014\u2018\u2019\u201c-\u201e…\u3000-\u3002\uff01-\uff20]+"
    r"|(?<![^\W\d])[£¥³](?![^\W\d])|(?<=m)³\b"
)


def find_encoding(path: Path, stated: str | None, cure: Callable[[str], str]) -> str:
    """The encoding in which all of the file decodes. `cure` tells the user how to state one."""
    with path.open("rb") as file:
        start = file.read(4096)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    encoding = marked or stated or _unmarked_utf16(start) or "utf-8"
    try:
        is_binary = start.decode(encoding, "replace").count("\0") > max(len(start) // 8, 2)
    except (LookupError, UnicodeError):
        raise InputError(
            f'{path}: unknown encoding {stated!r}. Use a name such as "utf-8" or "cp1252".'
        ) from None
    if is_binary or start.startswith(
        (b"\x89PNG", b"%PDF", b"\x1f\x8b", b"\xff\xd8\xff", b"PK\3\4")
    ):
        raise InputError(f"{path} is not a text file. Check that the right file is named.")
    line = _undecodable_line(path, encoding)
    if line is None:
        return encoding
    if encoding != "utf-8" or stated:
        raise InputError(
            f"{path}, line {line}: this is not {encoding.removesuffix('-sig')} text. Retype the "
            "line's special characters, and save the file as UTF-8."
        )
    return _guess_code_page(path, line, cure)


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _undecodable_line(path: Path, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        with path.open("rb") as file:
            for chunk in iter(partial(file.read, 2**20), b""):
                line += decoder.decode(chunk).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    except UnicodeError:
        return line
    return None


def _guess_code_page(path: Path, line: int, cure: Callable[[str], str]) -> str:
    sample = _special_fields(path)
    as_utf8 = [field.decode("utf-8", "replace") for field in sample]
    sound = sum(len(re.findall("[^\0-\x7f\ufffd]", field)) for field in as_utf8)
    fits = {page: _fit(sample, page) for page in _WORDS}
    best = _best_pages(sample, fits)
    if sound > sum(field.count("\ufffd") for field in as_utf8) or (
        sound and set(best) <= set(_LATIN) and any("\ufffd" not in field for field in as_utf8)
    ):
        raise InputError(
            f"{path}, line {line}: the file is UTF-8, but this line has a character in another "
            "encoding. Retype it, and save the file as UTF-8."
        )
    if len(best) == 1 and _undecodable_line(path, best[0]) is None:
        example = ", ".join(repr(field.decode(best[0])) for field in sample[:3])
        log.warning(
            f"{path} is not UTF-8, so it was read in the Windows code page {best[0]}, which gives "
            f"{example}. If that is wrong: {cure('...')}"
        )
        return best[0]
    likely = best or sorted(fits, key=lambda page: -fits[page].share)[:3]
    shown = max(sample, key=lambda field: len({field.decode(page, "replace") for page in likely}))
    readings = " or ".join(f"{shown.decode(page, 'replace')!r} in {page}" for page in likely)
    raise InputError(
        f"{path}, line {line}: the file is not UTF-8, and its encoding is unclear: it could say "
        f"{readings}. {cure(likely[0])}"
    )


def _special_fields(path: Path) -> list[bytes]:
    """The first distinct pieces of the file that are not ASCII."""
    fields: dict[bytes, None] = {}
    with path.open("rb") as file:
        while len(fields) < 1000 and (chunk := file.read(_SAMPLE_BYTES)):
            chunk += file.readline(_SAMPLE_BYTES)
            if not chunk.isascii():
                pieces = re.split(rb'[,;="\t\r\n]', chunk)
                fields |= dict.fromkeys(piece.strip() for piece in pieces if not piece.isascii())
    return list(fields)[:1000]


def _fit(sample: list[bytes], page: str) -> _Fit:
    try:
        text = b" ".join(sample).decode(page)
    except UnicodeDecodeError:
        return _Fit(-1, 1)
    words = {word for word in _BETWEEN_WORDS.split(text) if not word.isascii()}
    if page in _EVERYDAY:
        words = {letter for word in words for letter in word if not letter.isascii()}
    fitting = [
        word
        for word in words
        if re.fullmatch(_WORDS[page], word)
        and re.fullmatch(_EVERYDAY.get(page, b".*"), word.encode(page), re.DOTALL)
    ]
    return _Fit(len(fitting) / len(words), len(words)) if words else _Fit(1, 1)


def _best_pages(sample: list[bytes], fits: dict[str, _Fit]) -> list[str]:
    """The code page that fits best, and those that are too close to rule out."""
    page = max(fits, key=lambda page: fits[page].share)
    if fits[page].share < 0.7:
        return []
    # Korean always reads as Chinese too, but this much Chinese never reads as Korean.
    if fits["cp949"].share == 1 and fits["cp949"].words >= 12:
        return ["cp949"]
    if page in _LATIN:
        return _latin_pages(
            b" ".join(sample), [p for p in _LATIN if fits[p].share == fits[page].share]
        )
    # One or two rare characters do not rule a page out.
    least = max(fits[page].share - (2 / fits[page].words if page in _EVERYDAY else 0), 0.5)
    return [page for page, fit in fits.items() if fit.share >= least]


def _latin_pages(sample: bytes, pages: list[str]) -> list[str]:
    """The first page, and any other that differs from it and alone gives one language."""
    letters = {
        page: {c.lower()[0] for c in sample.decode(page) if c.isalpha() and not c.isascii()} - {"i"}
        for page in pages
    }
    sound = [p for p in pages if any(letters[p] <= set(alphabet) for alphabet in _ALPHABETS[p])]
    if pages[0] in sound:
        return pages[:1]
    return pages[:1] + [page for page in sound if len(letters[page] - letters[pages[0]]) > 1]
