"""One file as it is read: which column means what, and the note of what was used, ignored and drawn."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from mec_env.errors import InputError, brief
from mec_env.files.meanings import MEANINGS, NOT_THERE, RESEMBLES, Columns, option
from mec_env.files.odd_rows import OddRows
from mec_env.files.python_tables import PythonTable
from mec_env.files.text import plain_key

_TITLES_SHOWN = 12
_LONGEST_TITLE = 100
_NUMBER = re.compile(r"[1-9]\d{0,3}")  # of a column, counted from 1
_OF_A_POSITION = re.compile(r"_(wgs_?84|4326|coord|coords|coordinate|pos|position)$")  # as in x_coord
_POSITIONS = ("latitude", "longitude", "x", "y", "point")
# A title that ends in one of these is asked about, since it has a unit that we might mistake.
_LIKE_A_UNIT = re.compile(r"[kmgt]i?b|gbits?|[kmg]bits|\w*sec(ond)?s?|m(illi|icro|in)s|minutes|h(ou)?rs|ticks|yd|rad")


class Column(NamedTuple):
    position: int
    title: str
    unit: str  # as stated, or what follows the name in the title, such as "km"
    meaning: str
    stated: bool = False  # by the user

    def option(self, unit: str = "") -> str:
        """How to name this column on the command line."""
        return option(self.meaning, self.title or str(self.position + 1), unit)

    def ask_for_unit(self, cause: str) -> InputError:
        units = ", ".join(filter(None, MEANINGS[self.meaning].units))
        ignoring = f", or {option(self.meaning, NOT_THERE)} to ignore it" * (self.meaning != "time")
        return InputError(f"column {self.title!r}: {cause}; say {self.option('UNIT')} with one of {units}{ignoring}")

    def symbol(self) -> str:
        """Of its unit, for ``parse_quantity``."""
        if self.unit not in MEANINGS[self.meaning].units:
            raise self.ask_for_unit(f"unknown unit {self.unit!r}" if self.unit else "unknown unit, so give its unit")
        return MEANINGS[self.meaning].units[self.unit]


def _key(title: str) -> str:
    """``plain_key``, but with a unit such as ``kHz`` left whole, and ``MBps`` told from ``Mbps``."""
    title = re.sub(r"(?<=[kKMG])Bps", "bytes/s", title[:_LONGEST_TITLE])
    return plain_key(re.sub(r"(?i)(\b|(?<=_))([kmg]?hz|[kmgt]i?b\b)", lambda unit: unit[0].lower(), title))


def listed(titles: Iterable[str]) -> str:
    known = [title if len(title) < 25 and title.isprintable() else brief(title[:22]) for title in titles if title]
    more = f" and {len(known) - _TITLES_SHOWN} more" * (len(known) > _TITLES_SHOWN)
    return ", ".join(known[:_TITLES_SHOWN]) + more


class Reading:
    """``file`` is the setting that names ``source``: a path, or a table from Python."""

    def __init__(
        self, file: str, source: str | PythonTable, columns: Columns = (), drop_odd_rows: bool = False
    ) -> None:
        self.from_python = source if isinstance(source, PythonTable) else None
        self.file, self.source = file, source if isinstance(source, str) else f"the table of {file}"
        self.delimiter = "," if self.from_python else ""  # if it is known
        self.has_geometry = False  # its first column is that of GeoJSON's points
        self.titles: dict[str, None] = {}  # all that the file has
        self.drawn: list[str] = []
        self.notes: list[str] = []
        self.odd_rows = OddRows(self.notes, drop_odd_rows)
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
            own = own if own in units or _LIKE_A_UNIT.fullmatch(own) else ""
            return Column(position, titles[position], unit or own, meaning, True)
        taken = {self._stated_position(other, keys, not lenient) for other in self._stated if other != meaning}
        taken |= {k for k, key in enumerate(keys) if key.endswith("_min") and f"{key[:-3]}max" in keys}  # no minutes
        keys = [_OF_A_POSITION.sub("", key) for key in keys] if meaning in _POSITIONS else keys
        column = _usual(meaning, titles, {k: key for k, key in enumerate(keys) if k not in taken}, lenient)
        return column._replace(unit=unit, stated=True) if column and unit and not title else column

    def _title_and_unit(self, meaning: str, keys: list[str]) -> tuple[str, str]:
        stated = self._stated.get(meaning, ("", ""))[1]
        if ":" not in stated or (_key(stated) in keys and not stated.startswith(":")):
            return _key(stated), ""
        title, _, unit = stated.rpartition(":")
        units = MEANINGS[meaning].units
        name = re.sub(r"(?<=[kKM])B$" if meaning == "data" else r"(?<=[kKMG])B(?=ps)", "bytes", unit.strip()).lower()
        if name not in units:  # the nearest name may be a thousand times as much, so none is proposed
            raise InputError(f"unknown unit of {meaning} {brief(unit)}; write one of {', '.join(filter(None, units))}")
        return _key(title), name

    def use(self, column: Column, unit: str | None = None) -> Column:
        """Note that it is used, in its own unit or in ``unit``."""
        unit = MEANINGS[column.meaning].units.get(column.unit, "") if unit is None else unit
        role = "" if _key(column.title).startswith(column.meaning) else f" as {column.meaning}"
        self._used[column.title] = role + (f" in {unit}" if unit else "")
        if column.stated:
            self.followed.add(self._stated[column.meaning][0])
        return column

    def hints(self) -> list[str]:
        """For the ignored titles that look as if they might matter."""
        hints = []
        for title in (title for title in self.titles if title not in self._used):
            alike = resembled(title)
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


def resembled(title: str) -> list[str]:
    """The meanings that a title may have, with the likeliest first."""
    return [meaning for meaning, pattern in RESEMBLES.items() if re.search(pattern, _key(title))]


def _usual(meaning: str, titles: Sequence[str], keys: dict[int, str], lenient: bool) -> Column | None:
    """A title is taken only if all of it is known. One with no unit is preferred."""
    known = MEANINGS[meaning]

    def titled(names: Sequence[str]) -> list[Column]:
        pattern = rf"(?:{'|'.join(names)})(?:_([a-z\u00b5\u03bc]+))?"
        matches = ((position, re.fullmatch(pattern, key)) for position, key in keys.items() if names)
        return [Column(position, titles[position], match[1] or "", meaning) for position, match in matches if match]

    def with_known_unit(columns: list[Column]) -> list[Column]:
        return [column for column in columns if column.unit in known.units]

    usual = titled(known.titles.split())
    found = [column for column in with_known_unit(usual) if not column.unit] or with_known_unit(usual)
    if len(found) > 1 and not lenient:
        both = f"columns {found[0].title!r} and {found[1].title!r} are both {meaning}"
        raise InputError(f"{both}; choose one, as with {found[0].option()}")
    fallbacks = (column for name in known.fallbacks.split() for column in with_known_unit(titled([name])))
    to_ask_about = (column for column in usual if not column.unit or _LIKE_A_UNIT.fullmatch(column.unit))
    return next(chain(found, fallbacks, to_ask_about), None)


def check_followed(columns: Columns, readings: Sequence[Reading], unread: Sequence[str] = ()) -> None:
    """Refuse what the user stated, if no file had it. ``unread`` are the files that this task does not need."""
    for key, stated in columns:
        own, _, meaning = key.rpartition(".")
        files = [own] if own else MEANINGS[meaning].files
        if not any(key in each.followed for each in readings) and not set(files) & set(unread):
            tried = (each for each in readings if each.file in files)
            found = "; ".join(f"in {each.source} found {listed(each.titles) or 'no titles'}" for each in tried)
            raise InputError(f"columns: {key}={stated} fits nothing; {found or f'it needs a file of {files[0]}'}")
