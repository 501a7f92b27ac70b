"""What ``JCORA-Chain-v0`` adds to an observation: how far the walk has come."""

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import Ledger
from mec_env.observations.layout import block, names_of

CHAIN_BLOCK = block("chain_started", "chain_left", "function_share")
CHAIN_WIDTH = len(names_of(CHAIN_BLOCK))


@kernel
def write_chain(ledger: Ledger, question: Record, out: Array) -> None:
    request, entry = ledger.requests[question.request], out[:CHAIN_WIDTH].view(CHAIN_BLOCK)[0]
    entry.chain_started = question.depth > 0
    entry.chain_left = 1 / (request.length - question.depth)
    entry.function_share = ledger.functions[request.first + question.depth].root / request.roots
