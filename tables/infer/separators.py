"""What stands between the tokens of a column's cells, judged by a sample of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from rollsieve.tables.decode.words import FUNCTION_WORDS
from rollsieve.tables.infer import kinds
from rollsieve.tables.infer.column_names import fits
from rollsieve.tables.separators import ANGLE_TAGS, ANGLES, BLANKS, WHOLE, commonest_mark, split, texts_among

_WORDS_OF_A_SENTENCE = 5
_STRAY = 0.02  # a mark in no more than this share of the cells may be there by chance


@dataclass(frozen=True)
class Guess:
    """The likeliest separator, and what to tell the user of it.

    Attributes:
        prose: Whether the cells are sentences, for which `--text` is meant.
        passed_over: What some cells hold that could have been a separator, and was not taken for one.
        first_tokens: Those of the first text cell. Empty if the cells are lists already, so that nothing was guessed.
    """

    separator: str | None
    prose: bool = False
    passed_over: str = ""
    first_tokens: tuple[str, ...] = ()

    def note(self, column: str) -> str | None:
        """What to tell the user, if anything was guessed."""
        if not self.first_tokens:
            return None
        ways = {BLANKS: "is split at blanks", ANGLES: "holds tags in angle brackets", WHOLE: "is one token a row"}
        way = ways.get(self.separator, f"is split at {self.separator!r}")
        tokens = ", ".join(f"{token!r:.40}" for token in self.first_tokens[:8]) + ", ..." * (len(self.first_tokens) > 8)
        if self.prose:
            advice = f"It looks like prose: for its words, pass --text {column} instead."
        elif self.passed_over:
            advice = f"To split it, pass --separator {self.passed_over!r}, or --text {column} for its words."
        else:
            advice = "--separator changes that."
        return f"tokens: {column} {way}, so the first row has {tokens}. {advice}"


def guess_separator(cells: Sequence[Any], column: str = "") -> Guess:
    """The separator for these cells of a column of tokens."""
    if not (texts := texts_among(cells)):
        return Guess(BLANKS)
    mark, prose, passed_over = commonest_mark(texts), False, ""
    separator: str | None
    if 2 * sum(bool(ANGLE_TAGS.fullmatch(text)) for text in texts) > len(texts):
        separator = ANGLES
    elif mark is not BLANKS and _separates(mark, texts) and (fits(column, "tokens") or not _is_inner(mark, texts)):
        separator = mark
    elif 2 * sum(map(_is_sentence, texts)) > len(texts):
        separator, prose = BLANKS, True
    elif mark is not BLANKS or _are_phrases(texts) or (not fits(column, "tokens") and _are_labels(texts)):
        separator, passed_over = WHOLE, mark or " "
    else:
        separator = BLANKS
    return Guess(separator, prose, passed_over, tuple(split(texts[0], separator)))


def _is_sentence(text: str) -> bool:
    words = text.lower().split()
    return len(words) >= _WORDS_OF_A_SENTENCE and not FUNCTION_WORDS.isdisjoint(words)


def _is_wordy(text: str) -> bool:
    """A sentence by a stricter test, which a few names in a row do not pass."""
    return _is_sentence(text) and sum(word in FUNCTION_WORDS for word in text.lower().split()) > 1


def _separates(mark: str, texts: list[str]) -> bool:
    """Whether the mark stands between tokens, and is not the punctuation of names or sentences."""
    rows = {text: split(text, mark) for text in texts}
    several = [tokens for tokens in rows.values() if len(tokens) > 1]
    counts = Counter(token for tokens in rows.values() for token in set(tokens))
    parts = [token for tokens in several for token in tokens]
    recur = 2 * sum(counts[token] > 1 for token in parts) > len(parts)
    is_prose = 2 * sum(_is_sentence(text) for text in rows if mark not in text) > len(rows)
    if mark == "|" and 10 * len(several) >= len(rows) and not is_prose:
        return True
    if 2 * sum(_is_wordy(text) or any(map(_is_sentence, tokens)) for text, tokens in rows.items()) > len(rows):
        # Titles can be tokens too. Then they recur, or no blank follows the mark as it would in prose.
        return 2 * len(several) > len(rows) and (recur or 2 * sum(f"{mark} " in text for text in rows) < len(several))
    if mark == "|" or 3 * len(several) >= len(rows):
        return True
    # Few rows have the mark. That is usual for tags, which are single words or recur, and not for descriptions.
    return 2 * sum(" " in token for token in counts) < len(counts) or recur


def _is_inner(mark: str, texts: list[str]) -> bool:
    """Whether the mark is part of a token: of a URL, as in /a;v=2, or of the odd cell whose parts are nowhere else."""
    marked = [split(text, mark) for text in texts if mark in text]
    if kinds.most(texts, kinds.ADDRESS.match):
        return not kinds.most([part for parts in marked for part in parts[1:]], kinds.ADDRESS.match)
    whole = {text.strip() for text in texts}
    return len(marked) <= _STRAY * len(texts) and not kinds.most(marked, whole.issuperset)


def _are_phrases(texts: list[str]) -> bool:
    """Short cells with the odd sentence among them, as where people type one tag a row."""
    return median(len(text.split()) for text in texts) <= 2 and any(map(_is_wordy, texts))


def _are_labels(texts: list[str]) -> bool:
    """A few phrases again and again, as "Billing question" is. Tokens would come first in only some cells."""
    phrases = [text.split() for text in set(texts)]
    firsts, others = {words[0] for words in phrases}, {word for words in phrases for word in words[1:]}
    if not others or not firsts.isdisjoint(others) or not 1 < len(phrases) <= len(texts) / 2:
        return False
    return kinds.most([*firsts, *others], lambda word: word.isalpha() and len(word) > 2)
