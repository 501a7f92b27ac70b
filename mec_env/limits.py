"""Size limits, far above real use, so that a wrong file is refused before it fills memory."""

from mec_env.errors import InputError

FILE_BYTES = 64_000_000
# Our own formats. The largest instance within the counts below has 270 MB and 2,900,000 lists and objects.
DOCUMENT_BYTES = 400_000_000
CONTAINERS = 4_000_000
NAME_LENGTH = 1_000
SETTINGS_BYTES = 1_000_000
GRAPH_BYTES = 16_000_000
TRACE_BYTES = 400_000_000
ROWS = 1_000_000
TRACE_ROWS = 4_000_000
CELLS_PER_ROW = 16  # times the limit of rows, for a whole table
NESTING = 32
SERVERS = 2_000
LINKS = 200_000
USERS = 100_000
REQUESTS = 200_000
REQUESTS_PER_USER = 1_000
CHAIN_LENGTH = 32
FUNCTIONS = 2_000_000
FUNCTION_NAMES = 1_000

# Products of several quantities must stay inside a double.
SMALLEST = 1e-40
LARGEST = 1e20
# Online times must still differ when added.
SHORTEST_S = 1e-6
LONGEST_S = 1e9


def check_count(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} is over the limit of {limit:,}")
