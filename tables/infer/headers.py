"""Where a text table's header is, if it has one."""

import re
from collections import Counter
from collections.abc import Set
from dataclasses import replace
from itertools import chain, pairwise

from rollsieve.tables.decode.cells import looks_numeric
from rollsieve.tables.errors import FileError, listed
from rollsieve.tables.formats.source import Format, Source
from rollsieve.tables.infer import kinds
from rollsieve.tables.infer.column_names import fits, parts_of
from rollsieve.tables.infer.lines import JUDGED_LINES
from rollsieve.tables.infer.roles import Expected
from rollsieve.tables.infer.sample import ReadOptions
from rollsieve.tables.infer.sniffing import cells_of, delimiters_in
from rollsieve.tables.rows import LIST_FIELD, simplified

MOST_TITLE_LINES = 20
_COUNT_LINE = re.compile(r"\s*\d+ (\d+)\s*")
_NUMBERED_ITEM = re.compile(r"(item|product|token|tag)(s|\d+)")
# Words that end the names of columns, and are seldom tokens.
_HEADINGS = frozenset(
    "id name title description text category categories type label genre genres author country city comment "  # noqa: SIM905
    "summary content body url tags keywords code status gender language review question answer".split()
)


def laid_out(source: Source, lines: list[str], expected: Expected, options: ReadOptions, lists: bool) -> Source:
    """The source with its columns.

    Args:
        expected: The names that mark a header.
        lists: Whether a file that shows no sign of columns holds one list a line.
    """
    start = next(number for number, line in enumerate(lines) if _filled(line))
    start = start if start >= MOST_TITLE_LINES else 0
    found = _with_header(source, lines[start : start + JUDGED_LINES], expected, options.header, lists)
    found = replace(found, skip_lines=found.skip_lines + start)
    if found.format is Format.LISTS and (separator := options.separator):
        if len(separator) > 1:  # which is split later, as in any other column
            return replace(found, format=Format.TABLE, columns=(LIST_FIELD,), delimiter="\0", has_header=True)
        return replace(found, delimiter=None if separator == " " else separator)
    if found.has_header and found.delimiter not in (None, "\0") and (others := _further_tables(found, lines)):
        headers = {found.skip_lines: list(found.columns)} | others
        places = "; ".join(f"line {number} ({listed(names[:4])})" for number, names in list(headers.items())[:5])
        advice = "Save each as a file of its own."
        raise FileError(f"{source.name} holds {len(headers)} tables, headed at {places}. {advice}")
    return found


def _further_tables(source: Source, lines: list[str]) -> dict[int, list[str]]:
    """The other headers, by their lines: names that follow a gap or a comment, and stand above numbers or times."""
    found, quotes, after_gap = {}, 0, False
    for number, (line, below) in enumerate(pairwise(lines[source.skip_lines :]), source.skip_lines + 1):
        if quotes % 2 == 0 and (not _filled(line) or line.startswith("#")):
            after_gap = True
        elif after_gap and len(names := list(filter(None, cells_of(line, source.delimiter)))) > 1:
            cells, after_gap = list(filter(None, cells_of(below, source.delimiter))), False
            is_header = not any(_is_typed([name]) for name in names) and any(_is_typed([cell]) for cell in cells)
            if is_header and len(names) >= len(cells) and names != list(filter(None, source.columns)):
                found[number] = names
        quotes += line.count('"')
    return found


def _with_header(source: Source, lines: list[str], expected: Expected, header: bool | None, lists: bool) -> Source:
    if not header and not lists and (width := _word2vec_width(lines)):
        return replace(source, delimiter=None, columns=_numbers(width), skip_lines=1)
    if header is not False:
        for number, line in enumerate(lines[:MOST_TITLE_LINES]):
            below_title = any(map(_filled, lines[:number]))
            if found := _as_header(source, line, lines[number + 1 :], expected.names, lists, below_title):
                return replace(found, skip_lines=number + 1)
        if found := _as_lone_column(source, lines, expected):
            return found
    rows = {number: cells_of(line, source.delimiter) for number, line in enumerate(lines) if _filled(line)}
    if lists and header is None and (found := _above_lists(source, rows)):
        return found
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    number, first = next((n, cells) for n, cells in rows.items() if header or len(cells) == width)
    if header:
        return replace(_with_columns(source, first, source.delimiter), skip_lines=number + 1)
    body = {n: cells for n, cells in rows.items() if n >= number and len(cells) == width}
    has_columns = not lists or (width > 1 and _nearly_all(len(body), len(rows) - number, '"' in "".join(lines)))
    if header is None and has_columns:
        # A title that a spreadsheet has padded with empty cells is as wide as the rest.
        number = next((n for n, cells in body.items() if n < MOST_TITLE_LINES and _is_no_title(cells)), number)
        first, *below = (cells for n, cells in body.items() if n >= number)
        if _is_header(first, below, lists):
            return replace(_with_columns(source, first, source.delimiter), skip_lines=number + 1)
    if lists and header is None and has_columns and _are_unlike_columns(list(body.values())):
        lists = False
    if lists:
        by_delimiter = sum(len(cells) > 1 for cells in rows.values())
        by_blanks = sum(len(cells) == 1 and len(cells[0].split()) > 1 for cells in rows.values())
        return replace(source, format=Format.LISTS, delimiter=source.delimiter if by_delimiter >= by_blanks else None)
    return replace(source, columns=_numbers(width))


def _as_lone_column(source: Source, lines: list[str], expected: Expected) -> Source | None:
    """A known name alone on a line could be a title. It is not if the user gave it, or it heads a single column."""
    filled = [(number, line) for number, line in enumerate(lines) if _filled(line)]
    given = expected.names & set(map(simplified, expected.given.values()))
    is_narrow = kinds.most(filled, lambda each: len(cells_of(each[1], source.delimiter)) == 1)
    for number, line in filled[:MOST_TITLE_LINES]:
        known = expected.names if is_narrow and number == filled[0][0] else given
        if len(names := cells_of(line, ",")) == 1 and simplified(names[0]) in known:
            return replace(_with_columns(source, names, "\0"), skip_lines=number + 1)
    return None


def _is_no_title(cells: list[str]) -> bool:
    return sum(map(bool, cells)) > 1 or (len(cells) == 2 and bool(cells[1]))


def _nearly_all(fitting: int, lines: int, quoted: bool) -> bool:
    """Whether enough lines have one width for a table, which may have a footer, and line breaks within quotes."""
    return 10 * fitting >= (6 if quoted else 9) * lines or (fitting >= 4 and lines - fitting == 1)


def _numbers(width: int) -> tuple[str, ...]:
    return tuple(str(number + 1) for number in range(width))


def _word2vec_width(lines: list[str]) -> int | None:
    """That of a word and its vector, if the first line gives their count and their dimensions."""
    if not (match := _COUNT_LINE.fullmatch(lines[0])) or (width := int(match[1][:9]) + 1) < 3:
        return None
    below = [line for line in lines[1:20] if line.strip()]
    return width if kinds.most(below, lambda line: len(line.split()) == width) else None


def _above_lists(source: Source, rows: dict[int, list[str]]) -> Source | None:
    """The source, if its first line is a heading such as `genres`, or `Item 1,Item 2`, over one list a line."""
    (number, first), *below = rows.items()
    if not below or not set(first).isdisjoint(chain.from_iterable(cells for _, cells in below)):
        return None
    if len(first) == 1 and " " not in first[0] and fits(first[0], "tokens"):
        return replace(_with_columns(source, first, "\0"), skip_lines=number + 1)
    # Tokens may be called item1 too, but then those below are as well.
    numbered = [all(_NUMBERED_ITEM.fullmatch(simplified(cell)) for cell in cells if cell) for cells in rows.values()]
    if len(first) > 1 and numbered[0] and not any(numbered[1:]):
        return replace(source, format=Format.LISTS, skip_lines=number + 1)
    return None


def _is_header(first: list[str], below: list[list[str]], lists: bool) -> bool:
    """Whether the first row differs in kind from those below. It serves where no name is a known one."""
    headings = sum(not _HEADINGS.isdisjoint(parts_of(name)[-1:]) for name in first[:100])
    if not below:
        return headings > 1
    columns = [list(filter(None, column)) for column in zip(*below, strict=True)]
    used = [place for place, name in enumerate(first) if name or columns[place]] or [0]  # a sheet may have margins
    first, columns = [first[place] for place in used], [columns[place] for place in used]
    if any(map(looks_numeric, first)):
        return _is_header_with_numbers(first, columns, lists)
    if not lists and any(map(looks_numeric, chain.from_iterable(columns))):
        return True
    if not all(first[1:]) or len(set(first)) < len(first) or any(map(kinds.is_date, first)):
        return False
    if any(name in column for name, column in zip(first, columns, strict=True)):
        return False
    if any(_is_typed(column) for column in columns):
        return True
    # All is text. The tokens of lists turn up in any place, and the values of a column only in that one.
    if not set(first).isdisjoint(chain.from_iterable(columns)):
        return False
    if headings >= min(2, len(first) - 1):
        return len(first) > 1
    has_labels = any(len(column) >= 8 and 3 * len(set(column)) <= len(column) for column in columns)
    return has_labels and len(first) > 1 and _share_few_values(columns) and _all_differ_in_form(first, columns)


def _is_header_with_numbers(first: list[str], columns: list[list[str]], lists: bool) -> bool:
    """pandas calls columns 0, 1, 2, and tables of years have such as `country,2019,2020`."""
    counted = first[1:] if not looks_numeric(first[0]) else first
    if len(counted) < 2 or not all(cell.isdecimal() and len(cell) < 6 for cell in counted):
        return False
    start = int(counted[0])
    if list(map(int, counted)) != list(range(start, start + len(counted))) or not (start == 0 or 1800 < start < 2100):
        return False
    below = map(kinds.numbers_in, columns[-len(counted) :])
    return not first[0] or (not lists and all(numbers and not kinds.are_whole(numbers) for numbers in below))


def _is_typed(column: list[str]) -> bool:
    """Whether it is one of numbers, times or truth values throughout."""
    typed = sum(looks_numeric(cell) or kinds.is_date(cell) or cell.lower() in ("true", "false") for cell in column)
    return 10 * typed >= 9 * len(column) > 0


def _share_few_values(columns: list[list[str]]) -> bool:
    places = Counter(value for column in columns for value in set(column))
    return 4 * sum(count > 1 for count in places.values()) <= len(places)


def _all_differ_in_form(first: list[str], columns: list[list[str]]) -> bool:
    """A name is no value of its column with other digits, as user7 would be above user3."""
    forms = ({re.sub(r"\d+", "0", cell) for cell in column} for column in columns)
    return not any(re.sub(r"\d+", "0", name) in form for name, form in zip(first, forms, strict=True))


def _are_unlike_columns(rows: list[list[str]]) -> bool:
    """Whether rows with no header have times, amounts or whole lists in some places, and so are no lists of tokens."""
    columns = [list(filter(None, column)) for column in zip(*rows, strict=True)]
    found = [kinds.kind_of(None, column) for column in columns]
    if len(rows) < 2 or len(set(found)) == 1:
        return False
    has_amounts = any((numbers := kinds.numbers_in(column)) and not kinds.are_whole(numbers) for column in columns)
    return "time" in found or ("list" in found and len(columns[0]) == len(set(columns[0]))) or has_amounts


def _filled(line: str) -> bool:
    return bool(line.strip(" \t,;|"))


def _as_header(
    source: Source, line: str, below: list[str], known: Set[str], lists: bool, below_title: bool
) -> Source | None:
    """A header has a known name, no number, and as many cells as most lines below it."""
    below = list(filter(_filled, below))
    delimiters: list[str | None] = [*delimiters_in(line)]
    for delimiter in delimiters or [None]:
        cells = cells_of(line, delimiter)
        matches = sum(simplified(cell) in known for cell in cells)
        if not matches or (lists and delimiter is None and len(cells) > 1):
            continue
        if len(cells) == 1 and delimiter is None:
            # The blanks or commas in a lone column lie inside its cells.
            return None if below_title or not lists else _with_columns(source, cells, "\0")
        most_fit = 2 * sum(len(cells_of(each, delimiter)) == len(cells) for each in below) >= len(below)
        only_names = not any(map(looks_numeric, cells))
        if below_title:
            # Any list of tokens might hold one known name.
            found = most_fit and only_names and len(cells) > 1 and matches > lists
        else:
            # Line breaks within quotes hide how many lines fit, so several known names are evidence enough.
            found = (most_fit and all(cells[1:])) or (only_names and matches > 1 and delimiter is not None)
        if found:
            return _with_columns(source, cells, delimiter)
    return None


def _with_columns(source: Source, columns: list[str], delimiter: str | None) -> Source:
    seen: Counter[str] = Counter()
    columns = list(columns)
    for place, name in enumerate(columns):
        seen[name] += 1
        columns[place] = f"{name} ({seen[name]})" if name and seen[name] > 1 else name
    repeated = frozenset(name for name in seen if name and seen[name] > 1)
    while len(columns) > 1 and not columns[-1]:
        columns.pop()
    return replace(source, columns=tuple(columns), delimiter=delimiter, has_header=True, repeated=repeated)
