"""Agents that post a price for each resource, which users answer with their cheapest options.

===============  =================================================================================
``network``      The small network that all resources share
``rounds``       A static episode: a price update, then every user's answer; ``tables`` holds its state
``drafts``       A user's cheapest plan at the prices
``booking``      The same within what the others leave, in a binding round
``observation``  What each resource sees of a round
``batch``        Such episodes, for Python to play; ``envs`` makes them ``JCORA-Prices-v0``
``playing``      Whole episodes with the network, for agents and their trainer
``tatonnement``  The solver that updates the prices by a fixed rule
``online``       The same idea for requests that arrive over time
===============  =================================================================================
"""
