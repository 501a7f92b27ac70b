"""One file as it is read: which column means what, and the note of what was used, ignored and drawn."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mec_env.errors import InputError, brief, unknown
from mec_env.files.meanings import MEANINGS, NOT_THERE, Columns, option
from mec_env.files.odd_rows import OddRows
from mec_env.files.python_tables import PythonTable
from mec_env.files.text import plain_key

_TITLES_SHOWN = 12
_LONGEST_TITLE = 100
_NUMBER = re.compile(r"[1-9]\d{0,3}")  # of a column, counted from 1
_SAYS_NO_UNIT = re.compile(r"_(wgs_?84|4326|coord|coords|coordinate|pos|position)$")  # as in x_coord


class Column(NamedTuple):
    position: int
    title: str
    unit: str  # as stated, or what follows the name in the title, such as "km"
    meaning: str
    stated: bool = False  # by the user

    def symbol(self) -> str:
        """Of its unit, for ``parse_quantity``."""
        units = MEANINGS[self.meaning].units
        if self.unit not in units:
            cause = f"unknown unit {self.unit!r}" if self.unit else "unknown unit, so give its unit"
            raise InputError(
                f"column {self.title!r}: {cause}; say {option(self.meaning, self.title, 'UNIT')} with one of "
                f"{', '.join(filter(None, units))}, or {option(self.meaning, NOT_THERE)} to ignore it"
            )
        return units[self.unit]


def _key(title: str) -> str:
    """``plain_key``, but with a unit such as ``kHz`` left whole."""
    return plain_key(
        re.sub(r"(?i)(\b|(?<=_))([kmg]?hz|[kmgt]i?b\b)", lambda unit: unit[0].lower(), title[:_LONGEST_TITLE])
    )


def listed(titles: Iterable[str]) -> str:
    known = [title if len(title) < 25 and title.isprintable() else brief(title[:22]) for title in titles if title]
    more = f" and {len(known) - _TITLES_SHOWN} more" * (len(known) > _TITLES_SHOWN)
    return ", ".join(known[:_TITLES_SHOWN]) + more


class Reading:
    """``file`` is the setting that names ``source``: a path, or a table from Python."""

    def __init__(self, file: str, source: str | PythonTable, columns: Columns = ()) -> None:
        self.from_python = source if isinstance(source, PythonTable) else None
        self.file, self.source = file, source if isinstance(source, str) else f"the table of {file}"
        self.delimiter = "," if self.from_python else ""  # if it is known
        self.has_geometry = False  # its first column is that of GeoJSON's points
        self.titles: dict[str, None] = {}  # all that the file has
        self.drawn: list[str] = []
        self.notes: list[str] = []
        self.odd_rows = OddRows(self.notes)
        self.followed: set[str] = set()  # the keys of ``columns`` that fitted this file
        self._used: dict[str, str] = {}
        self._stated: dict[str, tuple[str, str]] = {}
        for key, stated in sorted(columns, key=lambda pair: "." in pair[0]):  # a file's own come last, and win
            own, _, meaning = key.rpartition(".")
            if own in ("", file) and file in MEANINGS[meaning].files:
                self._stated[meaning] = key, stated
        self.followed |= {key for key, stated in self._stated.values() if stated.lower() == NOT_THERE}

    def is_off(self, meaning: str) -> bool:
        return self._stated.get(meaning, ("", ""))[1].lower() == NOT_THERE

    def numbered(self, titles: Sequence[str]) -> dict[str, int]:
        """The position of each column that the user names by its number."""
        keys = list(map(_key, titles))
        names = {meaning: self._title_and_unit(meaning, keys)[0] for meaning in self._stated}
        return {meaning: int(name) - 1 for meaning, name in names.items() if _NUMBER.fullmatch(name)}

    def names_a_zero(self) -> bool:
        """No column has that number, so it is a title."""
        return any(stated.partition(":")[0] == "0" for _, stated in self._stated.values())

    def use_titles_for_numbers(self, titles: Sequence[str]) -> None:
        """For a table whose rows become a graph's edges, where a column has no number."""
        for meaning, position in self.numbered(titles).items():
            if position < len(titles):
                key, stated = self._stated[meaning]
                self._stated[meaning] = key, titles[position] + "".join(stated.partition(":")[1:])

    def _stated_position(self, meaning: str, keys: list[str], by_number: bool) -> int | None:
        title = self._title_and_unit(meaning, keys)[0]
        if title and title in keys:
            return keys.index(title)
        by_number = by_number and not any(key.isdecimal() for key in keys)  # or a number could mean two columns
        return int(title) - 1 if by_number and _NUMBER.fullmatch(title) and int(title) <= len(keys) else None

    def find(self, meaning: str, titles: Sequence[str], lenient: bool = False) -> Column | None:
        """The column that was stated, or else one with a usual title.

        ``lenient`` is for a graph's attributes, which have no order: it takes the first of several, and no number.
        """
        if self.is_off(meaning):
            return None
        keys, units = list(map(_key, titles)), MEANINGS[meaning].units
        title, unit = self._title_and_unit(meaning, keys)
        if (position := self._stated_position(meaning, keys, not lenient)) is not None:
            own = keys[position].rpartition("_")[2]
            return Column(position, titles[position], unit or (own if own in units else ""), meaning, True)
        taken = {self._stated_position(other, keys, not lenient) for other in self._stated if other != meaning}
        free = ["" if position in taken else _SAYS_NO_UNIT.sub("", key) for position, key in enumerate(keys)]
        column = _usual(meaning, titles, free, lenient)
        return column._replace(unit=unit, stated=True) if column and unit and not title else column

    def _title_and_unit(self, meaning: str, keys: list[str]) -> tuple[str, str]:
        stated = self._stated.get(meaning, ("", ""))[1]
        if ":" not in stated or (_key(stated) in keys and not stated.startswith(":")):
            return _key(stated), ""
        title, _, unit = stated.rpartition(":")
        if unit.strip().lower() not in MEANINGS[meaning].units:
            raise unknown(f"unit of {meaning}", unit, filter(None, MEANINGS[meaning].units))
        return _key(title), unit.strip().lower()

    def use(self, column: Column, unit: str | None = None) -> Column:
        """Note that it is used, in its own unit or in ``unit``."""
        unit = MEANINGS[column.meaning].units.get(column.unit, "") if unit is None else unit
        role = "" if _key(column.title).startswith(column.meaning) else f" as {column.meaning}"
        self._used[column.title] = role + (f" in {unit}" if unit else "")
        if column.stated:
            self.followed.add(self._stated[column.meaning][0])
        return column

    def found(self) -> str:
        return f"found {listed(self.titles) or 'no titles'}"

    def hints(self) -> list[str]:
        """For the ignored titles that look as if they might matter."""
        hints = []
        for title in (title for title in self.titles if title not in self._used):
            alike = [
                name for name, each in MEANINGS.items() if each.resembles and re.search(each.resembles, _key(title))
            ]
            usable = [name for name in alike if self.file in MEANINGS[name].files]
            if usable and not self.is_off(usable[0]):
                hints.append(f"if {listed([title])} is the {usable[0]}, say {option(usable[0], title)}")
            elif alike and not usable and alike[0] != "user":  # any column of identifiers resembles a user
                hints.append(f"{listed([title])} may be a {alike[0]}, which is not read from {self.file}")
        return hints

    def note(self) -> str:
        used = ", ".join(f"{'column ' * title.isdecimal()}{listed([title])}{how}" for title, how in self._used.items())
        ignored = listed(title for title in self.titles if title not in self._used)
        parts = {"used": used, "ignored": ignored, "drawn at random:": ", ".join(self.drawn)}
        sentences = [*(f"{verb} {what}" for verb, what in parts.items() if what), *self.notes, *self.hints()]
        return f"{self.source}: {'; '.join(sentences) or 'nothing was assumed'}"


def _usual(meaning: str, titles: Sequence[str], keys: list[str], lenient: bool) -> Column | None:
    """A title with no unit is preferred, and then one with a known unit."""
    known = MEANINGS[meaning]

    def titled(names: Sequence[str]) -> list[Column]:
        pattern = rf"(?:{'|'.join(names)})(?:_([a-z\u00b5\u03bc]+))?"
        matches = ((position, re.fullmatch(pattern, key)) for position, key in enumerate(keys) if key and names)
        return [Column(position, titles[position], match[1] or "", meaning) for position, match in matches if match]

    def with_known_unit(columns: list[Column]) -> list[Column]:
        return [column for column in columns if column.unit in known.units]

    found = titled(known.titles.split())
    found = [column for column in found if not column.unit] or with_known_unit(found) or found
    if len(found) > 1 and not lenient:
        raise InputError(
            f"columns {found[0].title!r} and {found[1].title!r} are both {meaning}; "
            f"choose one, as with {option(meaning, found[0].title)}"
        )
    fallbacks = (column for name in known.fallbacks.split() for column in with_known_unit(titled([name])))
    return next(iter(with_known_unit(found)), None) or next(iter(found), None) or next(fallbacks, None)


def check_followed(columns: Columns, readings: Sequence[Reading], unread: Sequence[str] = ()) -> None:
    """Refuse what the user stated, if no file had it. ``unread`` are the files that this task does not need."""
    for key, stated in columns:
        own, _, meaning = key.rpartition(".")
        files = [own] if own else MEANINGS[meaning].files
        if not any(key in each.followed for each in readings) and not set(files) & set(unread):
            found = "; ".join(f"in {each.source} {each.found()}" for each in readings if each.file in files)
            raise InputError(f"columns: {key}={stated} fits nothing; {found or f'it needs a file of {files[0]}'}")
