"""The ground that environments and solvers are written on.

==============  ==================================================================================
``ledger``      An instance, what follows from it (``derive``), the decisions so far, and what is free
``options``     The one record of a way to serve a request: its stages and uses, delay and cost
``costs``       What a stage costs
``walks``       Which step a walk may take next; ``search`` finds a walk that fits
``clocks``      The cheapest speeds of one chain; ``allocation`` and ``settle`` for many
``episode``     The engine that brings each request and books its action; ``start`` begins one
``convert``     Between a ledger and the public ``Instance`` and ``Solution``
==============  ==================================================================================

Clocks are in GHz and work is in gigacycles here, so work over clock is seconds. A column with an SI
suffix, such as ``capacity_hz``, is the instance's own. Functions marked as kernels are compiled
(see ``mec_env.compiled``) and check no index: check what users give before it comes here.
"""
