"""The price rule, and the market that it and the generalist agent decide in.

============  ========================================================================================
``bundles``   A request's few good walks, with their clocks and cost at any prices; ``scouting`` finds them
``devices``   The sets of requests that each device could keep
``market``    Those for every undecided request; ``clearing`` finds the prices at which they fit
``agenda``    Which request is decided next
``choices``   The actions for the request at hand, and their scores; ``features`` describes each
``auction``   An episode in which they are taken
``rule``      ``market``, which takes the cheapest
============  ========================================================================================
"""
