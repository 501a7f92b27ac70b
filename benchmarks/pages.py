"""Render the stored results into the pages, and find the figures that were typed instead.

A page asks for a table with ``<!-- figures: STUDY.FUNCTION ARGUMENT ... -->`` and ``<!-- end of figures -->``.
"""

import functools
import re
import shlex
import tomllib
from pathlib import Path

from benchmarks.records import COMMAND, RESULTS, ROOT, read_records, study, study_of
from mec_env import InputError
from mec_env.errors import unknown
from mec_env.files.atomic import write_atomic

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
RENDERED = re.compile(r"^<!-- figures: (.+?) -->\n(?:(?!<!--).*\n)*<!-- end of figures -->", re.MULTILINE)
STATED = Path(__file__).with_name("stated.toml")

CODE_FORMULA_OR_ADDRESS = re.compile(r"```.*?```|`[^`\n]*`|\$\$.+?\$\$|\$[^$\n]+\$|\]\([^)]*\)", re.DOTALL)
LEVEL = re.compile(r"95%\s+(?:confidence\s+)?(?:interval|band)")
DIGITS = r"(?<![\w.,-])-?\d[\d,]*(?:\.\d+)?"
WORDS = r"\b(?:an?|one|two|three|four|five|six|seven|eight|nine|ten|twelve|fifteen|twenty|thirty|forty|fifty|half)"
RATIO = r"(?:times|x)\s+(?:as|faster|slower|longer|more|less|the)"
FIGURE = re.compile(
    rf"{DIGITS}\s?(?:%|[mµn]?s\b|[kMG]B\b)"
    rf"|(?:{DIGITS}|{WORDS})\s+(?:percent|seconds|minutes?|hours?|steps\s+a\s+second|{RATIO})\b"
    r"|\b(?:twice|half|third|quarter|fifth|tenth)\s+(?:as\s+\w+|faster|slower|of\s+the\s+time)",
    re.IGNORECASE,
)
DECIMAL = re.compile(r"(?<![\w.,:-])-?\d+\.\d+(?!\.?\d|\s?(?:%|[mµn]?s\b|[kMG]B\b))")  # a version has two points
PICTURE = re.compile(r"!\[[^]]*\]\(([^)]*\.png)\)")


def origin(table, used):
    """Where the records of one table come from, and the command that measures them again."""
    commits, machines = (sorted({record[key] for record in used.values()}) for key in ("commit", "machine"))
    source = f"From commit{'s' * (len(commits) > 1)} {', '.join(commits)} ({'; '.join(machines)})."
    return f"<sub>{source} To measure again: `{COMMAND} --table {shlex.quote(table)}`</sub>"


def make_table(table, records_of):
    """The Markdown that a marker asks for, and the records that it shows."""
    name, *arguments = table.split()
    study_name, function = name.split(".")
    used = {}

    def read(name):
        if name not in records_of(study_of(name)):
            raise InputError(f"{name} has no result; run {COMMAND} {name}")
        used[name] = records_of(study_of(name))[name]
        return {**used[name]["settings"], **used[name]["figures"]}

    return getattr(study(study_name), function)(read, *arguments), used


def rendered(text, folder=RESULTS):
    """The page, with each of its tables made anew."""
    records_of = functools.cache(functools.partial(read_records, folder=folder))

    def block(match):
        body, used = make_table(match[1], records_of)
        return f"<!-- figures: {match[1]} -->\n\n{body}\n\n{origin(match[1], used)}\n\n<!-- end of figures -->"

    return RENDERED.sub(block, text)


def results_shown(text):
    records_of = functools.cache(read_records)
    return {name for table in RENDERED.findall(text) for name in make_table(table, records_of)[1]}


def results_in(table):
    """The names of the results that one of the pages' tables shows."""
    known = [each for page in PAGES for each in RENDERED.findall(page.read_text(encoding="utf-8"))]
    if table not in known:
        raise unknown("table", table, known)
    return list(make_table(table, functools.cache(read_records))[1])


def write_pages():
    """Returns the pages that changed."""
    texts = {page: rendered(page.read_text(encoding="utf-8")) for page in PAGES}
    changed = [page for page, text in texts.items() if text != page.read_text(encoding="utf-8")]
    for page in changed:
        write_atomic(page, texts[page])
    return changed


def typed_figures(text):
    """The percentages, times, sizes, ratios and plots outside the rendered parts, code and formulas.

    On a page with results, any decimal number counts too, since a cost has no unit.
    """
    typed, tables = RENDERED.subn("", text)
    prose = LEVEL.sub("", CODE_FORMULA_OR_ADDRESS.sub(" ", typed))
    found = FIGURE.findall(prose) + (DECIMAL.findall(prose) if tables else []) + PICTURE.findall(typed)
    return {" ".join(each.split()) for each in found}


def stated_values(page):
    """The numbers on that page that are settings, definitions or examples."""
    reasons = tomllib.loads(STATED.read_text(encoding="utf-8")).get(page.name, {})
    return {value for values in reasons.values() for value in values}
