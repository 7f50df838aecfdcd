"""A sample of the files that a pattern names."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.files import STANDARD, RemoteFiles, named_files
from rollsieve.tables.formats.lines import LINE_FIELD
from rollsieve.tables.formats.reading import partitions_of, read_rows
from rollsieve.tables.formats.source import Format, Source
from rollsieve.tables.infer.headers import MOST_TITLE_LINES, laid_out
from rollsieve.tables.infer.kinds import most
from rollsieve.tables.infer.lines import leading_pattern
from rollsieve.tables.infer.profile import rows_to_sample
from rollsieve.tables.infer.roles import Expected, Roles
from rollsieve.tables.infer.sample import ReadOptions, Sample
from rollsieve.tables.infer.sniffing import sniff
from rollsieve.tables.rows import Rows, simplified

_NAME = re.compile(r"""["']?[^\W\d]+( [^\W\d]+)?["']?""")


def open_sample(
    pattern: str,
    roles: Roles,
    given: Mapping[str, str],
    options: ReadOptions,
    scratch: str,
    lists: bool = False,
    files: RemoteFiles | None = None,
) -> Sample:
    """The files' first rows. With `lists`, a text file with no header holds one list a line instead of columns."""
    name = "standard input" if pattern == STANDARD else pattern
    sources = _sources(named_files(pattern, scratch, files), Expected(roles, given), options, lists, files)
    sample = Sample(name, roles, given, options, _first_rows(sources, name), sources)
    for source in sources:
        is_alike = (source.format is Format.LISTS) == (sources[0].format is Format.LISTS)
        if set(source.columns) != set(sources[0].columns) or not is_alike:
            raise FileError(f"{source.name} does not have the columns of {sources[0].name}")
        sample.notes += [note for note in source.notes if note not in sample.notes]
        if options.encoding is None and not source.encoding.startswith("utf"):
            note = f"{source.name} is not UTF-8, so it is read as {source.encoding}. --encoding changes that."
            sample.notes.append(note)
    return sample


def pairs(path: str, roles: Roles, scratch: str, files: RemoteFiles | None = None) -> Iterator[tuple[Rows, str, str]]:
    """The rows of a look-up file, with the columns of its two roles: those with usual names, or else the first two."""
    sample = open_sample(path, roles, {}, ReadOptions(), scratch, files=files)
    if len(columns := sample.own_columns()) < 2:
        raise FileError(f"{sample.name} needs two columns: {', then '.join(roles)}")
    first, second = (sample.find(role) or column for role, column in zip(roles, columns, strict=False))
    return ((rows, first, second) for rows in sample.all_rows())


def _sources(
    paths: Mapping[str, str], expected: Expected, options: ReadOptions, lists: bool, files: RemoteFiles | None
) -> list[Source]:
    """How to read each file. Empty ones are left out."""
    sources: list[Source] = []
    first_line = None
    for path, name in paths.items():
        source, lines = sniff(path, name, options.encoding, files, expected, options.rows)
        source = replace(source, partitions=partitions_of(path))
        if source.format is not Format.TABLE:
            sources.append(source)
        elif sources and sources[0].has_header and sources[0].skip_lines == 1 and lines[0] == first_line:
            # A part with few rows may not show that its first line is a header.
            like_first = replace(sources[0], path=path, name=name)
            sources.append(replace(like_first, encoding=source.encoding, partitions=source.partitions))
        elif "".join(lines).strip(" \t,;|"):
            first_line = first_line if sources else lines[0]
            if expected.takes_lines:
                sources.append(_lines_or_table(source, lines, expected, options))
            else:
                sources.append(laid_out(source, lines, expected, options, lists))
    return sources


def _lines_or_table(source: Source, lines: list[str], expected: Expected, options: ReadOptions) -> Source:
    """For texts, a file is a table only if the user has named its columns, or the lines below bear out a header."""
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


def _first_rows(sources: Sequence[Source], name: str) -> list[Rows]:
    sample: list[Rows] = []
    for rows in chain.from_iterable(map(read_rows, sources)):
        sample.append(rows)
        if sum(map(len, sample)) >= rows_to_sample(len(sources[0].columns)):
            break
    if not sample:
        raise FileError(f"{name} has no rows")
    if all(len(rows.problems) == len(rows) for rows in sample):
        raise FileError(f"{sample[0].file}, line {sample[0].lines[0]}: {sample[0].problems[0]}. No row is usable.")
    return sample
