"""Which encoding a text file has."""

import codecs
import itertools
import re
from collections.abc import Callable

import charset_normalizer

from .._output import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_KOREAN_LEAD = 1.1
_PLAUSIBLE = 0.8  # the share of a sample's letters that must be usual in a language
# A few short Chinese words can also be good Korean. These characters, common in the names of columns, tip the balance.
_COMMON_CHINESE = set(
    "编标别产长成城出处次大代单当的等地点度额发法方费分份高格个工公股国号合和化积级计济家价间件交结金经据均科口类里力利量龄率码面名目"
    "年品平期气区人日入商身生省时市收售数水体天温物系现销小形型姓性学压业益用元月增值质种重总组本比部测车房风管户环活机教净距客历流密能企"
)
_COMMON_RUSSIAN, _RUSSIAN_VOWELS = "оеаинтсрвлкмдпу", set("аеёиоуыэюяіїє")


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        return raw.isascii() or bool(raw.decode(encoding))
    except UnicodeDecodeError:
        return False


def _as_russian(text: str) -> float:
    """Words must be cased as words are, and be made mostly of the common letters."""
    words = re.findall("[^\x00-\x7f«»№°–—\xa0]+", text)
    letters = "".join(words).lower()
    sound = sum(
        len(word) * (0.9 if word.isupper() else 1)  # KOI8 and cp1251 have their cases the other way round
        for word in words
        if re.fullmatch("[А-ЯЁІЇЄ]?[а-яёіїє]+|[А-ЯЁІЇЄ]+", word)
        and (len(word) < 4 or _RUSSIAN_VOWELS & set(word.lower()))
    )
    common = sum(letter in _COMMON_RUSSIAN for letter in letters) / max(len(letters), 1)
    return sound / max(len(letters), 1) * min(common / 0.75, 1)  # in prose they are four fifths


def _share(is_usual: Callable[[str], bool]) -> Callable[[str], float]:
    def share(text: str) -> float:
        letters = [letter for letter in text if not letter.isascii() and letter not in "（）：，、。％　"]
        return sum(map(is_usual, letters)) / max(len(letters), 1)

    return share


def _in_table(encoding: str, first: bytes, last: bytes) -> Callable[[str], bool]:
    """National standards keep their everyday characters in one block."""
    return lambda letter: first <= letter.encode(encoding, "ignore") <= last


def _is_usual_hangul(letter: str) -> bool:
    """Unicode orders syllables by their initial, vowel and final. Tense initials and most double finals are rare."""
    initial, rest = divmod(ord(letter) - ord("가"), 21 * 28)
    vowel, final = divmod(rest, 28)
    is_plain = (
        initial not in (1, 4, 8, 10, 13) and vowel not in (3, 10, 15) and final in (0, 1, 4, 8, 16, 17, 18, 19, 21)
    )
    return 0 <= initial < 19 and is_plain and len(letter.encode("euc_kr", "ignore")) == 2


def _as_korean(text: str) -> float:
    """Korean text is also valid Chinese, but Chinese read as Korean has Hanja or odd syllables. So it gets a lead."""
    return 0.0 if re.search("[\u4e00-\u9fff]", text) else _KOREAN_LEAD * _share(_is_usual_hangul)(text) ** 0.5


def _as_chinese(text: str) -> float:
    is_everyday = _share(_COMMON_CHINESE.__contains__)(text) > 0.5
    return _share(_in_table("gb2312", b"\xb0\xa1", b"\xd7\xf9"))(text) * (_KOREAN_LEAD**2 if is_everyday else 1)


_LANGUAGES: dict[str, Callable[[str], float]] = {
    "cp949": _as_korean,
    "gb18030": _as_chinese,
    "cp950": _share(_in_table("big5", b"\xa4\x40", b"\xc6\x7e")),
    "cp932": _share(_in_table("shift_jis", b"\x81\x5b", b"\x98\x72")),
    **dict.fromkeys(("cp1251", "koi8_r", "cp866"), _as_russian),
}


def _code_page(raw: bytes) -> str:
    """A table has too few words for a general detector, which then takes much for Korean. So it is asked last."""
    words = itertools.islice(re.finditer(rb"[A-Za-z ]{0,30}(?:[\x80-\xff][@-~ ]{0,30})+", raw), 2000)
    sample = b" ".join(dict.fromkeys(word[0] for word in words))
    scores = {name: score(sample.decode(name)) for name, score in _LANGUAGES.items() if _decodes(sample, name)}
    if scores and scores[best := max(scores, key=scores.__getitem__)] >= _PLAUSIBLE and _decodes(raw, best):
        return best
    guess = charset_normalizer.from_bytes(sample, cp_exclusion=["cp949", "euc_kr", "johab"]).best()
    if guess is None:
        raise InputError("it is not UTF-8, and its encoding cannot be told. Name it, as in --encoding cp1250.")
    return guess.encoding


def detect_encoding(raw: bytes, notes: list[str]) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:4000:2].count(0), raw[1:4000:2].count(0)
    if max(even, odd) > len(raw[:4000]) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x00-\x08]", raw[:4000])) > 2:
        raise InputError("it is not a text table, nor a file of Excel, Stata, R or Parquet. Save it as CSV.")
    if _decodes(raw, "utf-8"):
        return "utf-8"
    text = raw.decode("utf-8", "replace")
    if 3 * text.count("\ufffd") <= len(re.findall("[^\x00-\x7f\ufffd]", text)) or _has_one_bad_byte(text):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"line {line} has a byte that is not UTF-8, though the rest is. Mend it, or give --encoding.")
    # Western text has its accents one or two at a time, and is too short a sample for a detector to tell.
    is_western = not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\xff][@-~]){2}[\x81-\xff][\x80-\xff]", raw)
    encoding = "cp1252" if is_western and _decodes(raw, "cp1252") else _code_page(raw)
    notes.append(f"The file is not UTF-8; it was read as {encoding}. If names look wrong, give --encoding.")
    return encoding


def _has_one_bad_byte(text: str) -> bool:
    """In Western UTF-8. Chinese in a code page also holds some valid UTF-8, but of other scripts."""
    return text.count("\ufffd") <= len(re.findall("[\xa0-\xff]", text))
