"""GTDA, the paper's algorithm, with a file for each of its parts. ``docs/solvers.md`` says how we read them.

=================  ==========================================================================
``algorithm_1``    Algorithm 1: steps 0 to 2, which choose the requests that leave their devices
``step_0``         Its step 0: problems JPL1 and JPL2
``algorithm_2``    Algorithm 2: estimated clocks, two phases of knapsacks, and the slave problem
``completion``     Whether a partly placed chain can still be completed
``slave_problem``  Problem JPE_S, which ``slave_cvxpy`` writes out
``shortcut``       Step 2's moves on a large network, which ``replay`` places only where they reach
``repair``         ``gtda-repair``, which is not the paper's
``inner_loop``     GTDA as the environments' inner loop, with ``one_request`` as its rule
=================  ==========================================================================

All work on a *ledger*, a few tables whose rows have named fields. Clocks are in GHz and work in gigacycles.

=====================  ======================================================================
The paper              The ledger
=====================  ======================================================================
x                      ``request.mode``: ``LOCAL`` for 0; ``OFFLOAD``, or ``REJECT``, for 1
A                      ``stage.resource`` in the request's option, which is ``NOWHERE`` until it is placed
f                      ``stage.amount``
xi zeta u c            ``function.work``, written w; ``request.work`` sums it over the chain
T - t                  ``request.compute_s``: the deadline less the uplink's time
Unused capacity        ``ledger.free[server]``, which ``book`` lowers and ``fits`` tests
=====================  ======================================================================
"""
