"""Prices for requests that arrive over time: ``JCORA-Prices-Online-v0``.

===============  ======================================================================================
``past``         The small state that sums up the arrivals so far
``observation``  A row of entries for each shared resource, and one for the arrival's device
``response``     The posted prices, and the option that an arrival takes at them
``envs``         The environment and its batch
``playing``      Whole episodes in compiled code, with the shared network setting the prices
===============  ======================================================================================
"""
