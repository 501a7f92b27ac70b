"""List the stale results, renew results, and render the pages from them: ``python -m benchmarks --help``."""

import argparse
import logging
import sys
from fnmatch import fnmatchcase

from benchmarks import pages, records
from mec_env import InputError
from mec_env.errors import unknown


def named(patterns):
    """A pattern names a measurement, or the start of its name up to a slash. It may have wildcards."""
    every, chosen = records.all_measurements(), set()
    for pattern in patterns or ["*"]:
        found = {each.name for each in every if fnmatchcase(f"{each.name}/", f"{pattern.rstrip('/')}/*")}
        if not found:
            raise unknown("result", pattern, [*records.study_names(), *(each.name for each in every)])
        chosen |= found
    return [each for each in every if each.name in chosen]


def stale(patterns):
    count = 0
    for measurement, reason in records.stale_results(named(patterns)):
        print(f"{measurement.name}: {reason}", flush=True)
        count += 1
    print(f"Stale results: {count}")
    return int(count > 0)


def renew(patterns, table, only_stale):
    if table:
        patterns = [*patterns, *pages.results_in(table)]
    chosen, known, failed = named(patterns), {}, False
    if only_stale or not patterns:
        chosen = [measurement for measurement, _ in records.stale_results(chosen)]
    for number, measurement in enumerate(chosen, 1):
        print(f"Measuring {measurement.name}, {number} of {len(chosen)}", flush=True)
        try:
            records.renew(measurement, known)
        except InputError as error:  # such as a missing data set, which should not stop hours of other work
            print(f"error: {measurement.name}: {error}", file=sys.stderr)
            failed = True
    return render() or int(failed)


def render():
    for page in pages.write_pages():
        print(f"Rendered {page.relative_to(records.ROOT)}")
    return 0


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    commands = parser.add_subparsers(required=True)
    names = {"nargs": "*", "metavar": "NAME", "help": "such as suites, suites/paper or 'suites/*/price'"}

    listing = commands.add_parser("stale", help="list the stale results, and exit with 1 if there are any")
    listing.add_argument("patterns", **names)
    listing.set_defaults(command=stale)

    renewing = commands.add_parser("renew", help="measure the stale results, or the named ones, and render the pages")
    renewing.add_argument("patterns", **names)
    renewing.add_argument("--table", help="the results of one table, such as training.headline")
    renewing.add_argument("--only-stale", action="store_true", help="skip the named results that still hold")
    renewing.set_defaults(command=renew)

    commands.add_parser("render", help="write the stored results into the pages").set_defaults(command=render)

    options = vars(parser.parse_args(arguments))
    try:
        return options.pop("command")(**options)
    except InputError as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # the readers' notes on the suites' files
    sys.exit(main())
