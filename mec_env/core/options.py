"""An *option* is one way to serve a request. Environments, solvers and bounds all pass this one record around.

An option has a list of *uses*, each a resource and an amount. The first uses are its *stages*, whose amounts are their
speeds: one for each function of the chain, and then any others, such as a shared uplink. The remaining uses, such as
memory and links, are fixed by the walk. A rejection has none.

With power control an offload also has a time on the air, which ``set_airtime`` changes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel, view_kernel
from mec_env.core.clocks import load_stage
from mec_env.core.costs import (
    LATENCY,
    add_device_work,
    add_sending,
    add_server_work,
    cost_of_delay,
    cost_on_air,
    unweighted_cost,
    weight_of,
)
from mec_env.core.ledger import (
    LOCAL,
    NOWHERE,
    OFFLOAD,
    OPTION,
    REJECT,
    STEP_USES,
    UNLIMITED,
    UPLINK,
    USE,
    Ledger,
    book,
    fits,
    has_limits,
    least_clock,
    most_speed,
    use_of,
)
from mec_env.core.walks import compute_time, stands_at, take_step


class Option(NamedTuple):
    """One option or, with leading axes, a table of them."""

    head: Record  # an OPTION
    uses: Array  # with room for the most that any option has

    def row(self, index: int) -> "Option":
        return Option(self.head[index], self.uses[index])


def new_options(ledgers: Ledger, *shape: int) -> Option:
    """A table of options, none of which is on offer yet."""
    heads = np.zeros(shape, OPTION)
    heads["cost"] = math.inf
    return Option(heads, np.zeros((*shape, ledgers.uses.shape[-1]), USE))


def in_use(options: Option) -> Array:
    """For a table of options, a mask of the entries of ``uses`` that count."""
    return np.asarray(np.arange(options.uses.shape[-1]) < options.head["uses"][..., None])


@view_kernel
def option_at(options: Option, index: Any) -> Option:
    return Option(options.head[index], options.uses[index])


@view_kernel
def held_by(ledger: Ledger, request: Record) -> Option:
    """The option that the ledger keeps for a request: its decision, or a solver's work on it."""
    return Option(ledger.heads[request.number], ledger.uses[request.number])


@view_kernel
def uses_of(option: Option) -> Array:
    return option.uses[: option.head.uses]


@view_kernel
def stages_of(option: Option) -> Array:
    return option.uses[: option.head.stages]


@view_kernel
def other_stages(request: Record, option: Option) -> Array:
    """Those that are not functions. They are the same for every walk."""
    return option.uses[request.length : option.head.stages]


@view_kernel
def fixed_uses(option: Option) -> Array:
    return option.uses[option.head.stages : option.head.uses]


# Laying out


@kernel
def _start_chain(ledger: Ledger, request: Record, option: Option, resource: int) -> None:
    option.head.stages = option.head.uses = request.length
    option.head.extra_air_s = option.head.lost_s = 0.0
    for depth in range(request.length):
        function, stage = ledger.functions[request.first + depth], option.uses[depth]
        stage.resource, stage.amount = resource, 0.0
        stage.work, stage.root = function.work, function.root


@kernel
def lay_out_rejection(request: Record, option: Option) -> None:
    option.head.mode, option.head.cost = REJECT, request.penalty
    option.head.stages = option.head.uses = 0


@kernel
def lay_out_local(ledger: Ledger, request: Record, option: Option) -> None:
    """At the least clocks."""
    _start_chain(ledger, request, option, ledger.users[request.device].resource)
    option.head.mode, option.head.time_s = LOCAL, request.deadline_s
    set_least_clocks(request, option, request.deadline_s)


@kernel
def airtime_of(request: Record, option: Option) -> float:
    return float(request.least_air_s + option.head.extra_air_s)


@kernel
def set_airtime(request: Record, option: Option, air_s: float) -> None:
    """Make an offload send at the power that takes ``air_s``. Its speeds stay."""
    option.head.extra_air_s = air_s - request.least_air_s
    if request.uplink == UNLIMITED:
        option.head.lost_s = option.head.extra_air_s
    else:
        option.uses[request.length].work, option.uses[request.length].root = air_s, math.sqrt(air_s)


@kernel
def shorten_airtime(option: Option, seconds: float) -> None:
    """For an offload below its full power. It goes no further than that."""
    head, seconds = option.head, min(seconds, option.head.extra_air_s)
    head.extra_air_s -= seconds
    if head.lost_s:
        head.lost_s = head.extra_air_s
    else:
        stage = option.uses[head.stages - 1]
        stage.work -= seconds
        stage.root = math.sqrt(stage.work)


@kernel
def most_share(ledger: Ledger, option: Option) -> float:
    """Of a channel, that an offload below its full power can still have."""
    return 1.0 if option.head.lost_s else most_speed(ledger, option.uses[option.head.stages - 1].resource)


@kernel
def start_offload(ledger: Ledger, request: Record, option: Option) -> None:
    """Lay out the stages, with no function placed yet. The sending gets the request's planned share and power."""
    _start_chain(ledger, request, option, NOWHERE)
    option.head.mode = OFFLOAD
    if request.uplink != UNLIMITED:
        stage = option.uses[request.length]
        stage.resource, stage.amount = request.uplink, request.planned_share
        option.head.stages = option.head.uses = request.length + 1
    set_airtime(request, option, request.planned_air_s)


@kernel
def follow_walk(ledger: Ledger, request: Record, walk: Array, option: Option) -> None:
    """Place an offload's functions along a whole walk, and list what its steps use. Its speeds stay."""
    head = option.head
    head.time_s, head.uses = walk[request.length - 1].left_s, head.stages
    for depth in range(request.length):
        option.uses[depth].resource = walk[depth].server
    for depth in range(request.length if has_limits(ledger) else 0):
        for kind in STEP_USES:
            resource, amount = use_of(ledger, request, depth, stands_at(request, walk, depth), walk[depth].server, kind)
            if resource != UNLIMITED:
                option.uses[head.uses].resource, option.uses[head.uses].amount = resource, amount
                head.uses += 1


@kernel
def lay_out_walk(ledger: Ledger, request: Record, walk: Array, option: Option) -> None:
    """At the least clocks."""
    start_offload(ledger, request, option)
    follow_walk(ledger, request, walk, option)
    set_least_clocks(request, option, compute_time(request, option.head.time_s))


@kernel
def retrace(ledger: Ledger, request: Record, walk: Array, option: Option) -> None:
    """``follow_walk``, for an offload whose stages name their servers already. ``walk`` then holds its steps."""
    for depth in range(request.length):
        take_step(ledger, request, walk, depth, option.uses[depth].resource)
    follow_walk(ledger, request, walk, option)


@kernel
def set_least_clocks(request: Record, option: Option, compute_s: float) -> None:
    for stage in option.uses[: request.length]:
        stage.amount = least_clock(stage.root, request.roots, compute_s)


@kernel
def copy_option(source: Option, target: Option) -> None:
    old, new = source.head, target.head
    new.mode, new.stages, new.uses, new.time_s = old.mode, old.stages, old.uses, old.time_s
    new.cost, new.priced, new.pace = old.cost, old.priced, old.pace
    new.extra_air_s, new.lost_s = old.extra_air_s, old.lost_s
    for place in range(old.uses):
        target.uses[place] = source.uses[place]


# What an option takes and costs


@kernel
def is_open(option: Option) -> bool:
    return bool(option.head.cost < math.inf)


@kernel
def total_clock(request: Record, option: Option) -> float:
    """Of the functions of a served request."""
    total = 0.0
    for stage in option.uses[: request.length]:
        total += stage.amount
    return total


@kernel
def held_clock(ledger: Ledger, request: Record) -> float:
    return total_clock(request, held_by(ledger, request))


@kernel
def load_on(option: Option, resource: int) -> float:
    """The sum of the option's uses of one resource."""
    load = 0.0
    for use in uses_of(option):
        load += use.amount if use.resource == resource else 0.0
    return load


@kernel
def roots_on(option: Option, resource: int) -> float:
    """The sum of ``sqrt(work)`` over the option's stages on one resource."""
    roots = 0.0
    for stage in stages_of(option):
        roots += stage.root if stage.resource == resource else 0.0
    return roots


@kernel
def is_first_use(option: Option, place: int) -> bool:
    """Whether no earlier use is of the same resource."""
    first = True
    for earlier in option.uses[:place]:
        first &= earlier.resource != option.uses[place].resource
    return first


@kernel
def fixed_uses_fit(ledger: Ledger, option: Option) -> bool:
    fitting = True
    for use in fixed_uses(option):
        fitting = fitting and fits(ledger, use.resource, load_on(option, use.resource))
    return fitting


@kernel
def dual_cost(uses: Array, price: Array) -> float:
    """What these uses pay at a price for each resource."""
    total = 0.0
    for use in uses:
        total += price[use.resource] * use.amount
    return total


@kernel
def add_load(option: Option, load: Array) -> None:
    """Add the option's uses to an amount for each resource."""
    for use in uses_of(option):
        load[use.resource] += use.amount


@kernel
def delay_of(request: Record, option: Option) -> float:
    seconds = request.deadline_s - option.head.time_s + option.head.lost_s
    for stage in stages_of(option):
        seconds += stage.work / stage.amount
    return float(seconds)


@kernel
def running_cost(ledger: Ledger, request: Record, option: Option) -> float:
    """The energy and the money of a served request, at the option's speeds, but for ``chosen_power_cost``."""
    cost = request.transmit_cost if option.head.mode == OFFLOAD else 0.0
    for stage in stages_of(option):
        kind = ledger.resources[stage.resource].kind
        cost += weight_of(ledger, request, stage.resource) * unweighted_cost(kind, stage.work, stage.amount)
    return float(cost)


@kernel
def chosen_power_cost(request: Record, option: Option) -> float:
    """What the sending costs, for a request that has a power to choose."""
    return cost_on_air(request, airtime_of(request, option)) if option.head.mode == OFFLOAD else 0.0


@kernel
def cost_of(ledger: Ledger, request: Record, option: Option) -> float:
    """Of a served request, at the option's speeds."""
    of_delay = cost_of_delay(request, delay_of(request, option)) if request.delay_cost else 0.0
    return running_cost(ledger, request, option) + of_delay + chosen_power_cost(request, option)


@kernel
def add_spending(ledger: Ledger, request: Record, spent: Array) -> None:
    """Add the energy, the money and the latency of a decided request, at the speeds of the option that it holds."""
    option = held_by(ledger, request)
    if request.mode == LOCAL:
        for stage in stages_of(option):
            add_device_work(ledger, request, stage.work, stage.amount, spent)
    elif request.mode == OFFLOAD:
        add_sending(ledger, request, airtime_of(request, option), spent)
        for stage in option.uses[: request.length]:
            add_server_work(ledger, stage.resource, stage.work, stage.amount, spent)
    if request.mode != REJECT:
        spent[LATENCY] += delay_of(request, option)


# Between an offload and the table of ``STAGE`` in which ``clocks`` sets its speeds. The functions come first there too.


@kernel
def stage_count(request: Record) -> int:
    return int(request.length + (request.uplink != UNLIMITED or request.efficiency > 0))


@kernel
def stage_time(request: Record, left_s: float) -> float:
    """What those stages may take, on a walk that leaves ``left_s``."""
    sending_joins_them = request.efficiency and request.uplink == UNLIMITED
    return float(left_s + request.least_air_s) if sending_joins_them else left_s


@kernel
def load_other_stages(ledger: Ledger, request: Record, stages: Array) -> None:
    """Those that follow the functions, which are the same for every walk. They are at full power."""
    if stage_count(request) == request.length:
        return
    stage = stages[request.length]
    if request.uplink != UNLIMITED:
        load_stage(ledger, request, request.uplink, request.least_air_s, stage)
    else:
        load_stage(ledger, request, request.home, request.least_air_s, stage)
        stage.resource, stage.kind, stage.weight = UNLIMITED, UPLINK, 0.0
        stage.speed = stage.cap = 1.0
    stage.efficiency, stage.air_weight, stage.least_air_s = request.efficiency, request.air_weight, request.least_air_s


@kernel
def load_offload(ledger: Ledger, request: Record, option: Option, stages: Array) -> None:
    """At the option's speeds."""
    for depth, use in enumerate(option.uses[: request.length]):
        load_stage(ledger, request, use.resource, use.work, stages[depth])
    load_other_stages(ledger, request, stages)
    for place, use in enumerate(stages_of(option)):
        stages[place].speed = use.amount
    if request.efficiency:
        stages[request.length].work = airtime_of(request, option)


@kernel
def store_speeds(request: Record, stages: Array, option: Option) -> None:
    for place, use in enumerate(stages_of(option)):
        use.amount = stages[place].speed
    if request.efficiency and option.head.mode == OFFLOAD:
        set_airtime(request, option, stages[request.length].work)


# Booking, in any order


@kernel
def book_uses(ledger: Ledger, uses: Array, sign: float) -> bool:
    """Book them, or with a ``sign`` of -1 release them. Return whether they had room."""
    room_enough = True
    for use in uses:
        room_enough &= fits(ledger, use.resource, sign * use.amount)
        book(ledger, use.resource, sign * use.amount)
    return room_enough


@kernel
def book_request(ledger: Ledger, request: Record, sign: float) -> None:
    """Take what the option that a request holds uses, or with a ``sign`` of -1 give it back."""
    book_uses(ledger, uses_of(held_by(ledger, request)), sign)
    if request.mode == LOCAL:
        ledger.users[request.device].equal_load += sign * request.local_equal


@kernel
def take(ledger: Ledger, request: Record, option: Option) -> None:
    """Make an option the request's decision, and book it."""
    copy_option(option, held_by(ledger, request))
    request.mode = option.head.mode
    book_request(ledger, request, 1.0)
