"""The entry point. Commands import what they need when they run, so that ``--help`` is instant."""

import logging
import sys
from collections.abc import Sequence

from jcora.cli.app import app


def main(arguments: Sequence[str] | None = None) -> None:
    logging.basicConfig(format="note: %(message)s")
    try:
        app(args=arguments, prog_name="jcora")
    except ValueError as error:
        from mec_env import InputError

        if not isinstance(error, InputError):
            raise
        print("error:", " ".join(str(error).splitlines()), file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
