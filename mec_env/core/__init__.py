"""The ground that environments and solvers are written on.

==============  ==================================================================================
``tables``      The ``Ledger``: an instance, what follows from it, and the decisions so far
``convert``     Between a ledger and the public ``Instance`` and ``Solution``
``costs``       What a request costs, on its device and on servers
``resources``   What a step takes, and ``fits``, ``book`` and ``release`` for all capacity
``uplink``      A shared uplink as one more stage
``ledger``      Booking and releasing whole requests, in any order
``walks``       Which step a walk may take next, and the search for a walk that fits
``clocks``      The cheapest speeds of one chain; ``allocation`` and ``settle`` for many
``offers``      The request at hand, and what each action would mean for it
``episode``     The engine that brings each request and books its action; ``start`` begins one
==============  ==================================================================================

Clocks are in GHz and work is in gigacycles here, so work over clock is seconds. A column with an SI
suffix, such as ``capacity_hz``, is the instance's own. Functions marked as kernels are compiled
(see ``mec_env.compiled``) and check no index: check what users give before it comes here.
"""
