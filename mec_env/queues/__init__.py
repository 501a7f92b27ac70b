"""The model in which requests wait in first-in, first-out queues, and are dropped at their deadlines.

===============  ===========================================================================
``tables``       An episode's requests and options, from a ledger. Only the costs are the core's
``dynamics``     The queues: what a decision does to the request and to those that it overtakes
``observation``  The flat observation; ``state`` has the same facts in SI units
``envs``         ``JCORA-Queue-v0`` and its batch
===============  ===========================================================================

Times are whole nanoseconds here, so that ties are exact.
"""
