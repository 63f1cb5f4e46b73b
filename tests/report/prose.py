"""Checks that generated text reads as whole sentences, and cites what it says that it cites."""

import re

from icarscape._report.citations import REFERENCES

_FAULTS = {
    "stray space": r"  |^ | $| [,.;:)]|\( ",
    "doubled punctuation": r"[,;:] ?[,.;:]|(?<!al)\.[.,;:]|(?<!\bs)\(\)|''",
    "a value that was not worded": r"\b(nan|inf|None(?! is)|True|False)\b|[{}]|\[\]|= –",
    "a doubled word": r"\b(\w+) \1\b",
    "a gap for a name": r"\b(of|for|in|includes) (and|on|is|are)\b|\b(of|the)[.,]",
    "a plural after one": r"(?<![\d.,])\b1 (?!is\b|h?as\b)[a-z]+s\b",
    "a list that is cut short": r"and \d+ more\b(?!\))",
    "a trailing source": r", under '[^']*'\.",
    "a hedge on a bound": r"\b(only|about) (under|over) \d",
}
MAX_WORDS = 75


def sentences_of(text):
    return re.split(r"(?<!et al\.)(?<=\.) ", text)


def check_prose(text):
    for fault, pattern in _FAULTS.items():
        assert not (found := re.search(pattern, text)), f"{fault}, at {found[0]!r}: {text}"
    assert text.endswith("."), text
    for sentence in sentences_of(text):
        assert re.match(r"[A-Z]", sentence), f"no capital: {sentence}"
        assert sentence.count("(") == sentence.count(")"), f"an open bracket: {sentence}"
        assert 3 <= len(re.sub(r"\(p = .*?\)", "", sentence).split()) <= MAX_WORDS, sentence


def check_citations(paragraph):
    """The works that the text names are just those whose keys it carries."""
    named = {
        key
        for key, one in REFERENCES.items()
        if re.search(rf"(?<!& ){re.escape(one.surnames)} \(?{one.year}\)", paragraph)
    }
    assert named == paragraph.cited, paragraph
