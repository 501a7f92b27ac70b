"""The few rows of a real file that cannot be used. They are left out and counted, but many refuse the file."""

from collections.abc import Mapping

import numpy as np

from mec_env.aliases import Array
from mec_env.errors import InputError

_FEW_ROWS, _FEW_SHARE = 5, 0.05  # up to the larger of these are few, if they are under half of all
_ERRORS = ("#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!")  # a spreadsheet's
_MISSING = ("", "-", "nan", "nat", "na", "n/a", "#n/a", "<na>", "null", "none", "\\n", *_ERRORS)
_LONGEST_MISSING = max(map(len, _MISSING))


def is_missing(text: str) -> bool:
    return text.strip().lower() in _MISSING


def missing(texts: Array) -> Array:
    """Which cells say, in any of the usual ways, that there is no value."""
    found = (texts < "0") | (texts >= ":")  # most begin with a digit, which spares them the rest
    found[found] = np.strings.str_len(texts[found]) <= _LONGEST_MISSING
    found[found] = np.isin(np.strings.lower(texts[found]), _MISSING)
    return np.asarray(found)


class OddRows:
    """Those of one file. A cause completes the words "rows ...", as in "with no time"."""

    def __init__(self, notes: list[str], drop_many: bool) -> None:
        self._notes, self._drop_many, self._rows = notes, drop_many, 0
        self._counted: list[tuple[int, str]] = []

    def usable(self, lines: Array, causes: Mapping[str, Array], limited: bool = True) -> Array:
        """Which of the rows have none of the ``causes``. Unless ``limited``, any number but all may have one."""
        kept, self._rows = np.ones(len(lines), bool), max(self._rows, len(lines))
        for cause, odd in causes.items():
            if count := int(np.count_nonzero(odd & kept)):
                words = f"{count:,} row{'s' * (count > 1)} {cause}, the first being row {lines[odd & kept][0]}"
                self._notes.append(f"left out {words}")
                self._counted += [(count, words)] * limited
                kept &= ~odd
                if not kept.any() and not limited:
                    raise InputError(f"there are only rows {cause}")
        total = sum(count for count, _ in self._counted)
        many = 2 * total >= self._rows or total > max(_FEW_ROWS, _FEW_SHARE * self._rows)
        if not kept.any() or (many and not self._drop_many):
            listing = "; ".join(words for _, words in self._counted)
            way = "leave them out with --set drop_odd_rows=true" if kept.any() else "say --column MEANING=none"
            raise InputError(f"too many of its {self._rows:,} rows cannot be used: {listing}. Mend them, or {way}")
        return kept
