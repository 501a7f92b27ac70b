"""``JCORA-v0`` on the paper's model, in one file of plain Python and NumPy.

Read it from top to bottom, or copy it and change it: it needs only public names of ``mec_env``. It gives the same
masks, rewards and solutions as the compiled ``JCORA-v0``, and has a simpler observation.

A request is a chain of functions. Function ``l`` has ``w_l`` gigacycles of work and gets a clock of ``f_l`` GHz, so it
takes ``w_l / f_l`` seconds. The request must end within its deadline ``T``, and has one of three outcomes:

    local     sum(w/f) <= T              costs  sum(kappa w f^2) / energy budget
    offload   t + hops + sum(w/f) <= T   costs  theta p t / energy budget + (1 - theta) sum(P(f) w/f) / cost budget
    reject                               costs  the penalty

Here ``t`` is the time on the uplink, ``p`` the transmit power and ``P(f)`` a server's price for a second. The clocks
on a device or a server sum to at most its capacity. The objective ``Z`` is the sum of the costs of all requests.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import shortest_path

from mec_env import Decision, Instance, Solution, generate

Array = NDArray[Any]
Walk = tuple[int, ...]  # the server of each function
CostCurve = Callable[[Array], tuple[Array, Array, Array]]

GIGA = 1e9
LOCAL = 0  # action 1 + m offloads to server m, and the last action rejects
TRAINING_SEEDS = (2**32, 2**63 - 1)  # lower seeds are kept for tests and validation
ROUNDING = 1e-12  # of a capacity, so that what fits exactly counts as fitting
FASTEST_GHZ = 500.0  # for one chain on one server, since exp(f) overflows soon after
ATTEMPTS_PER_FUNCTION = 16  # in the search for a walk
FAST_GHZ, MOST_OVERCHARGE = 10.0, 1e5  # see ReferenceEnv.offload_option
TYPICAL_COST = 0.01  # scales the costs in the observation
MARGIN = 1e-9  # added to capacities in the slave problem, where an exactly full host would have no finite price
PRECISION = 1e-10  # of the slave problem's cost and constraints
MOST_ITERATIONS = 1000


def energy(f: Array) -> tuple[Array, Array, Array]:
    """A gigacycle's cost on a device is proportional to ``f^2``. Return that, and two derivatives in ``log f``."""
    return f**2, 2 * f**2, 4 * f**2


def money(f: Array) -> tuple[Array, Array, Array]:
    """The same for a server, where it is proportional to ``(exp(f) - 1) / f``."""
    f = np.minimum(f, 600.0)  # keeps exp(f) finite
    value = np.expm1(f) / f
    slope = np.exp(f) - value
    return value, slope, f * np.exp(f) - slope


class Chain(NamedTuple):
    """A request's functions once they are placed. Function ``l`` costs ``weights[l]`` times ``energy`` or ``money``."""

    work: Array
    hosts: Walk  # all 0 on a device
    weights: Array
    compute_s: float  # what the uplink and the hops leave of the deadline


def least_clocks(work: Array, compute_s: float) -> Array:
    """The clocks of least sum that finish in time: ``f_l = sqrt(w_l) sum(sqrt(w)) / compute_s``."""
    roots = np.sqrt(work)
    return np.asarray(roots * roots.sum() / compute_s)


def cheapest_clocks(chains: list[Chain], capacity: Array, curve: CostCurve) -> tuple[float, list[Array]]:
    """The paper's slave problem: the least cost of ``chains`` within their times and the capacities, and its clocks.

    The problem is convex in ``log f``, and this is a primal-dual interior-point method for it. There is one constraint
    for each chain and one for each host. Each says that some shares, of a time or of a capacity, sum to at most 1.
    It can fail, with an error, where one function needs over 100 GHz and so costs some 1e40 times the usual.
    """
    if not chains:
        return 0.0, []
    lengths = [len(chain.work) for chain in chains]
    weights = np.concatenate([chain.weights for chain in chains])
    hosts = np.concatenate([chain.hosts for chain in chains])
    needs = np.concatenate([chain.work / chain.compute_s for chain in chains])
    time_rows = np.repeat(np.eye(len(chains)), lengths, axis=1) * needs
    host_rows = np.eye(len(capacity))[:, hosts] / (capacity[hosts] * (1 + MARGIN))

    f = np.concatenate([least_clocks(chain.work, chain.compute_s) for chain in chains])
    slack = np.ones(len(time_rows) + len(host_rows))
    price = slack * (weights @ curve(f)[0])  # the Lagrange multipliers
    for _ in range(MOST_ITERATIONS):
        cost, slope, curvature = (weights * each for each in curve(f))
        jacobian = np.vstack([-time_rows / f, host_rows * f])
        shares = np.abs(jacobian)
        excess = shares.sum(axis=1) - 1
        gradient = slope + price @ jacobian
        if excess.max() <= PRECISION and price @ slack + np.abs(gradient).sum() <= PRECISION * cost.sum():
            return float(cost.sum()), np.split(f, np.cumsum(lengths)[:-1])

        # Newton's step towards gradient = 0, excess + slack = 0 and price * slack = target. The Hessian is diagonal.
        target = 0.1 * np.mean(price * slack)
        hessian = curvature + price @ shares
        system = (jacobian / hessian) @ jacobian.T + np.diag(slack / price)
        price_step = np.linalg.solve(system, excess + target / price - jacobian @ (gradient / hessian))
        slack_step = (target - slack * (price + price_step)) / price
        log_step = -(gradient + price_step @ jacobian) / hessian

        # Shorten the step so that prices and slacks stay positive, and no clock changes by more than a factor of e.
        shrinkage = max(np.max(-price_step / price), np.max(-slack_step / slack))
        length = 1 / max(1.0, shrinkage / 0.99, np.abs(log_step).max())
        f = f * np.exp(length * log_step)
        price = price + length * price_step
        slack = slack + length * slack_step
    raise RuntimeError("the slave problem did not converge")


class Request:
    """One row of ``instance.requests``, with what the model needs of its user."""

    def __init__(self, instance: Instance, index: int, work: Array, kinds: Array) -> None:
        self.index, self.work, self.kinds = index, work, kinds
        self.user = int(instance.requests["user"][index])
        user = instance.users[self.user]
        self.home = int(user["server"])
        self.deadline_s = float(user["deadline_s"])
        self.uplink_s = float(instance.requests["data_bits"][index] / user["rate_bps"])
        self.transmit_cost = instance.theta_tx * user["tx_power_w"] * self.uplink_s / user["energy_budget_j"]
        self.money_weight = (1 - instance.theta_tx) / user["cost_budget"]
        self.ghz_seconds = least_clocks(work, 1.0).tolist()  # divide by a time to get the least clocks for that time

        energy_weight = user["kappa"] * GIGA**3 / user["energy_budget_j"]
        self.on_device = Chain(work, (0,) * len(work), energy_weight * work, self.deadline_s)
        self.device_ghz = float(user["capacity_hz"] / GIGA)
        self.device_share = sum(self.ghz_seconds) / self.deadline_s / self.device_ghz  # at the least clocks


def requests_in_order(instance: Instance) -> list[Request]:
    """Users whose requests would load their devices most go first, each with its largest request first."""
    work, kinds = instance.cycles / GIGA, instance.functions["kind"]
    spans = itertools.pairwise(instance.chain_start)
    requests = [Request(instance, index, work[a:b], kinds[a:b]) for index, (a, b) in enumerate(spans)]
    load = np.bincount(instance.requests["user"], [request.device_share for request in requests])
    return sorted(requests, key=lambda request: (-load[request.user], request.user, -request.work.sum()))


def run_on_device(requests: list[Request]) -> tuple[float, list[Array]]:
    """The least cost of a user's local requests, and their clocks. Equal clocks ``sum(w) / T`` are best if they fit."""
    if not requests:
        return 0.0, []
    chains, capacity = [request.on_device for request in requests], requests[0].device_ghz
    clocks = [np.full(len(chain.work), chain.work.sum() / chain.compute_s) for chain in chains]
    if sum(f.sum() for f in clocks) > capacity:
        return cheapest_clocks(chains, np.array([capacity]), energy)
    return sum(float(chain.weights @ energy(f)[0]) for chain, f in zip(chains, clocks, strict=True)), clocks


class Network:
    """The servers and links, and the clock that each server still has free."""

    def __init__(self, instance: Instance) -> None:
        servers, links = instance.servers, instance.links
        self.library = instance.library
        self.capacity = servers["capacity_hz"] / GIGA
        self.free = self.capacity.copy()
        self.price = np.exp(-servers["eta"]) * servers["price_per_cycle"] * GIGA  # P(f) = price (exp(f) - 1)
        self.delay_s = np.full((len(servers), len(servers)), np.inf)
        self.delay_s[links["source"], links["target"]] = links["delay_s"]
        np.fill_diagonal(self.delay_s, 0.0)
        self.hops = shortest_path(np.isfinite(self.delay_s), unweighted=True)
        self.neighbours = [np.flatnonzero(row <= 1).tolist() for row in self.hops]  # each server is among its own
        self.in_degree = np.bincount(links["target"], minlength=len(servers))

    def rank(self, server: int) -> float:
        """The paper's MP, by which GTDA prefers servers: the free clock for each link that leads in."""
        return float(max(self.free[server], 0.0) / max(self.in_degree[server], 1))

    def compute_s(self, request: Request, walk: Walk) -> float:
        """``T - t - hops``. A walk starts at home, and for each function stays put or follows one link."""
        hops_s = sum(self.delay_s[link] for link in itertools.pairwise((request.home, *walk)))
        return float(request.deadline_s - request.uplink_s - hops_s)

    def place(self, request: Request, walk: Walk) -> Chain:
        weights = request.money_weight * self.price[list(walk)] * request.work
        return Chain(request.work, walk, weights, self.compute_s(request, walk))

    def fits(self, request: Request, walk: Walk) -> bool:
        """Whether the servers of a walk, or of its beginning, have its functions and room for their least clocks."""
        compute_s = self.compute_s(request, walk)
        if compute_s <= 0:
            return False
        load = dict.fromkeys(walk, 0.0)
        for server, kind, ghz_seconds in zip(walk, request.kinds, request.ghz_seconds, strict=False):
            load[server] += ghz_seconds / compute_s
            room = min(self.free[server] + ROUNDING * self.capacity[server], FASTEST_GHZ)
            if load[server] > room or not self.library[server, kind]:
                return False
        return True

    def next_servers(self, request: Request, target: int, walk: Walk) -> Iterator[int]:
        """Where to try the next function: on the target, then as near to it as can be, and then by rank."""
        at = walk[-1] if walk else request.home
        if target in self.neighbours[at]:
            yield target
        needed = request.ghz_seconds[len(walk)] / self.compute_s(request, ())
        functions_after = len(request.work) - len(walk) - 1
        others = [
            server
            for server in self.neighbours[at]
            if server != target
            and self.free[server] >= needed * (1 - ROUNDING)
            and (target in walk or self.hops[server, target] <= functions_after)
        ]
        yield from sorted(others, key=lambda server: (self.hops[server, target], -self.rank(server)))

    def attempts(self, request: Request, target: int, walk: Walk) -> Iterator[Walk | None]:
        """A depth-first search that yields once for each step, forward or back: a whole walk, or else ``None``."""
        for server in self.next_servers(request, target, walk):
            longer = (*walk, server)
            if not self.fits(request, longer):
                yield None
            elif len(longer) == len(request.work):
                yield longer
            else:
                yield None
                yield from self.attempts(request, target, longer)
        yield None

    def find_walk(self, request: Request, target: int) -> Walk | None:
        """The first walk that fits and uses ``target``. The search has a budget, so a dense network cannot stall it."""
        if request.uplink_s >= request.deadline_s:
            return None
        budget = ATTEMPTS_PER_FUNCTION * len(request.work)
        return next(filter(None, itertools.islice(self.attempts(request, target, ()), budget)), None)


class Option(NamedTuple):
    """What an action would do with the request at hand."""

    cost: float  # what it adds to Z
    offloaded: Chain | None = None


class ReferenceEnv(gym.Env[Array, Any]):
    """Decide each request in turn.

    Action: 0 runs the request on its device, ``1 + m`` offloads it along the walk found for server ``m``, and the last
    rejects it. ``action_masks()`` tells which can be carried out. A masked action is replaced by GTDA's choice.

    Reward: minus the cost that the decision adds. An offloaded request reserves its least clocks and pays for those.
    The last step adds what the slave problem then saves, so the rewards sum to ``-Z`` of ``solution``.

    Each reset draws ``generate(scenario, seed, **settings)`` with a training seed, or with the one in
    ``options={"instance_seed": seed}``. Or give an ``instance``, to replay it in every episode.
    """

    options: list[Option | None]  # for the request at hand: one for each action, and None if it is masked

    def __init__(self, scenario: Any = "paper", instance: Instance | None = None, **settings: Any) -> None:
        if instance is not None and (scenario != "paper" or settings):
            raise ValueError("give either an instance or a scenario and its settings, not both")
        self.scenario, self.settings, self.replayed = scenario, settings, instance
        self.start(TRAINING_SEEDS[0])  # the spaces take their sizes from an episode
        self.action_space = gym.spaces.Discrete(len(self.options))
        self.observation_space = gym.spaces.Box(0.0, 1.0, self.observe().shape, np.float32)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        if options and set(options) != {"instance_seed"}:
            raise ValueError(f"the only reset option is 'instance_seed', not {list(options)}")
        instance_seed = options["instance_seed"] if options else int(self.np_random.integers(*TRAINING_SEEDS))
        self.start(instance_seed)
        return self.observe(), {"instance_seed": instance_seed}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if self.solution is not None:
            raise gym.error.ResetNeeded("the episode has ended; call reset()")
        if not self.action_space.contains(action):
            raise ValueError(f"action: {action!r} must be a whole number from 0 to {len(self.options) - 1}")
        taken = int(action) if self.options[action] else self.gtda_action()
        cost = self.carry_out(taken)
        if not self.waiting:
            cost += self.finish()
        self.options = self.list_options()
        info = {"action": taken, "overridden": taken != int(action)}
        return self.observe(), -float(cost), not self.waiting, False, info

    def action_masks(self) -> Array:
        return np.array([option is not None for option in self.options])

    def start(self, instance_seed: int) -> None:
        instance = self.replayed or generate(self.scenario, instance_seed, **self.settings)
        if not isinstance(instance, Instance) or not instance.num_requests:
            raise ValueError(f"instance: expected an Instance with at least one request, not {instance!r}")
        for field in dataclasses.fields(instance):
            if field.default is None and getattr(instance, field.name) is not None:
                raise ValueError(f"{field.name} is beyond the paper's model, and the reference environment lacks it")
        self.instance = instance
        self.solution: Solution | None = None  # until the episode ends
        self.network = Network(instance)
        self.waiting = requests_in_order(instance)  # the first is the request at hand
        self.local: list[list[Request]] = [[] for _ in instance.users]
        self.device_cost = np.zeros(instance.num_users)
        self.offloaded: dict[Request, Chain] = {}
        self.paid_to_servers = 0.0
        self.options = self.list_options()

    def list_options(self) -> list[Option | None]:
        servers, reject = range(self.instance.num_servers), Option(self.instance.reject_penalty)
        if not self.waiting:
            return [None, *(None for _ in servers), reject]
        request = self.waiting[0]
        return [self.local_option(request), *(self.offload_option(request, server) for server in servers), reject]

    def local_option(self, request: Request) -> Option | None:
        """The device sets all its clocks anew, so the cost includes what its other requests lose."""
        together = [*self.local[request.user], request]
        if sum(each.device_share for each in together) > 1 + ROUNDING:
            return None
        return Option(run_on_device(together)[0] - self.device_cost[request.user])

    def offload_option(self, request: Request, server: int) -> Option | None:
        walk = self.network.find_walk(request, server)
        if walk is None:
            return None
        chain = self.network.place(request, walk)
        clocks = least_clocks(chain.work, chain.compute_s)
        cost = request.transmit_cost + chain.weights @ money(clocks)[0]
        if clocks.sum() > FAST_GHZ:
            # Such clocks can cost 1e20 times the final ones, and repaying that would leave only rounding error.
            cheapest, _ = cheapest_clocks([chain], np.full_like(self.network.capacity, np.inf), money)
            cost = min(cost, MOST_OVERCHARGE * (request.transmit_cost + cheapest))
        return Option(cost, chain)

    def gtda_action(self) -> int:
        """Stay local unless the paper's delta Z is positive. Offload to home if it is open, else by rank."""
        servers = [server for server, option in enumerate(self.options[1:-1]) if option]
        if not servers:
            return LOCAL if self.options[LOCAL] else len(self.options) - 1
        request = self.waiting[0]
        at_home = self.network.place(request, (request.home,) * len(request.work))
        # Delta Z compares the costs at equal clocks on an idle device and on an idle home server.
        local_cost = request.on_device.weights.sum() * energy(request.work.sum() / request.deadline_s)[0]
        home_cost = request.transmit_cost + at_home.weights.sum() * money(request.work.sum() / at_home.compute_s)[0]
        if self.options[LOCAL] and local_cost <= home_cost:
            return LOCAL
        return 1 + (request.home if request.home in servers else max(servers, key=self.network.rank))

    def carry_out(self, action: int) -> float:
        """Book the request at hand, and return its cost."""
        request, option = self.waiting.pop(0), self.options[action]
        assert option is not None
        if action == LOCAL:
            self.local[request.user].append(request)
            self.device_cost[request.user] += option.cost
        elif chain := option.offloaded:
            self.offloaded[request] = chain
            self.paid_to_servers += option.cost - request.transmit_cost
            np.subtract.at(self.network.free, list(chain.hosts), least_clocks(chain.work, chain.compute_s))
        return option.cost

    def finish(self) -> float:
        """Set the final clocks and ``solution``. Return the change in cost that the slave problem brings."""
        decisions = [Decision("reject")] * self.instance.num_requests
        for requests in self.local:
            for request, f in zip(requests, run_on_device(requests)[1], strict=True):
                decisions[request.index] = Decision("local", f * GIGA)
        cost, clocks = cheapest_clocks(list(self.offloaded.values()), self.network.capacity, money)
        for (request, chain), f in zip(self.offloaded.items(), clocks, strict=True):
            decisions[request.index] = Decision("offload", f * GIGA, chain.hosts)
        self.solution = Solution.from_decisions(self.instance, decisions)
        return cost - self.paid_to_servers

    def observe(self) -> Array:
        """Facts about the episode, the request at hand, each server and each action, all in [0, 1]."""
        if not self.waiting:
            return np.zeros(self.observation_space.shape or (), np.float32)
        request = self.waiting[0]
        costs = np.array([option.cost if option else 0.0 for option in self.options])
        share_taken = sum(each.device_share for each in self.local[request.user])
        share_to_come = sum(each.device_share for each in self.waiting[1:] if each.user == request.user)
        facts = [
            len(self.waiting) / self.instance.num_requests,
            request.uplink_s / request.deadline_s,
            request.device_share,
            share_taken,
            share_to_come / (1 + share_to_come),
            *self.network.free / self.network.capacity,
            *(server == request.home for server in range(self.instance.num_servers)),
            *self.action_masks(),
            *costs / (costs + TYPICAL_COST),
        ]
        return np.clip(facts, 0.0, 1.0).astype(np.float32)
