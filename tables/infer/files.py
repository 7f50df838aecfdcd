"""A sample of the files that a pattern names."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.files import STANDARD, RemoteFiles, named_files
from rollsieve.tables.formats.partitions import partitions_of
from rollsieve.tables.formats.reading import read_rows
from rollsieve.tables.formats.source import Format, Source
from rollsieve.tables.infer.headers import laid_out
from rollsieve.tables.infer.lines_or_table import lines_or_table
from rollsieve.tables.infer.options import ReadOptions
from rollsieve.tables.infer.profile import rows_to_sample
from rollsieve.tables.infer.roles import Expected, Roles
from rollsieve.tables.infer.sample import Sample
from rollsieve.tables.infer.sniffing import sniff
from rollsieve.tables.rows import Rows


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
            sample.notes.append(
                f"{source.name} is not UTF-8, so it is read as {source.encoding}. --encoding changes that."
            )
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
                sources.append(lines_or_table(source, lines, expected, options))
            else:
                sources.append(laid_out(source, lines, expected, options, lists))
    return sources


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
