"""The Lagrangian relaxation that ``price``, ``exact``, the bounds and the online rules share.

Each resource gets a dual price in place of its capacity. An action's *dual cost* is price times usage, summed over
the resources that it takes.

====================  ================================================================================
``shortest_path``     One request's cheapest walk and speeds at given prices, exactly
``user_subproblem``   One user's cheapest decisions at given prices
``relaxation``        The dual function, which sums those over the users
``linear_costs``      An option's cheapest speeds in closed form, where costs are taken to be lines
``shortlists``        A few options for each request
``candidate_search``  Finds cheap ones by an approximate shortest path, which looks only at nearby servers
====================  ================================================================================
"""
