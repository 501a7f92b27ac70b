"""The Lagrangian relaxation that ``price``, ``exact``, the bounds and the online rules share.

Each resource gets a dual price in place of its capacity. An action's *dual cost* is price times usage, summed over
the resources that it takes.

====================  ================================================================================
``usage``             What a placed function takes of each resource
``shortest_path``     One request's cheapest walk and clocks at given prices, exactly
``user_subproblem``   One user's cheapest decisions at given prices
``relaxation``        The dual function, which sums those over the users
``linear_costs``      One chain's cheapest speeds in closed form, where costs are taken to be lines
``candidates``        A few cheap walks for each request, whose clocks follow the prices
``channels``          Prices for uplink channels where no market sets them
``candidate_search``  Finds those by an approximate shortest path, which looks only at nearby servers
====================  ================================================================================
"""
