"""For a reader of texts: whether a file has columns, or each whole line is a text."""

import re
from dataclasses import replace

from rollsieve.tables.formats.lines import LINE_FIELD
from rollsieve.tables.formats.source import Format, Source
from rollsieve.tables.infer.headers import MOST_TITLE_LINES, laid_out
from rollsieve.tables.infer.kinds import most
from rollsieve.tables.infer.lines import leading_pattern
from rollsieve.tables.infer.options import ReadOptions
from rollsieve.tables.infer.roles import Expected
from rollsieve.tables.rows import simplified

_NAME = re.compile(r"""["']?[^\W\d]+( [^\W\d]+)?["']?""")


def lines_or_table(source: Source, lines: list[str], expected: Expected, options: ReadOptions) -> Source:
    """It is a table if the user has named its columns, or if it has a header that the lines below bear out."""
    named = {name for names in expected.given.values() for name in names.split(",")} - {"", LINE_FIELD}
    first = lines[0].strip().strip('"')
    if options.header is not False and first.isidentifier() and simplified(first) in expected.names:
        return replace(source, columns=(first,), delimiter="\0", skip_lines=1, has_header=True)
    if named or options.header:
        table = laid_out(source, lines, expected, options, lists=False)
        if table.has_header or any(map(str.isdecimal, named)):
            return table
    elif options.header is None and any(map(str.strip, lines[:MOST_TITLE_LINES])) and not leading_pattern(lines[:1]):
        names = lines[0].split(source.delimiter or "\0")
        is_plainly_a_header = len(names) > 1 and all(map(_NAME.fullmatch, names))
        table = laid_out(source, lines, expected, replace(options, header=is_plainly_a_header or None), False)
        if table.has_header and _is_borne_out(table, lines, expected):
            return table
    with source.open() as file:
        start = file.read(1 << 16)
    return replace(source, format=Format.LINES, delimiter="\r" if b"\r" in start and b"\n" not in start else None)


def _is_borne_out(table: Source, lines: list[str], expected: Expected) -> bool:
    if table.delimiter is None or len(table.columns) == 1 or leading_pattern([lines[table.skip_lines - 1]]):
        return False
    below = [line for line in lines[table.skip_lines :] if line.strip()]
    fit = [line for line in below if '"' in line or line.count(table.delimiter) >= len(table.columns) - 1]
    if known := sum(simplified(name) in expected.names for name in table.columns):
        # Line breaks within quotes hide how many lines fit.
        return 2 * len(fit) >= len(below) or (known > 1 and '"' in "".join(below))
    # Sentences have a blank after each comma.
    are_sentences = table.delimiter == "," and most(below, lambda line: ", " in line and '"' not in line)
    return 10 * len(fit) >= 8 * len(below) > 0 and ", " not in lines[table.skip_lines - 1] and not are_sentences
