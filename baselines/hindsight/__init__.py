"""An online episode with all its arrivals known: its lower bound, and the ``hindsight`` solution.

============  =========================================================================
``timeline``  The moments at which a load can peak. Each resource has a row for each
``listing``   Each request's options; ``loads`` spreads their uses over stretches of rows
``program``   The linear program over those, which proposes a price for each row
``devices``   Each device's best schedule at those prices, by dynamic programming
``bound``     What follows for every solution
``annealing`` Makes whole choices fit the rows
``solver``    Puts them together
============  =========================================================================
"""
