"""The price rule, and the market that it and the generalist agent decide in.

==================  =====================================================================================
``devices``         The sets of requests that each device could keep; ``device_duals`` costs them if delay costs
``market``          Those sets, and the candidate walks of ``lagrangian``, for every undecided request
``clearing``        Newton's method on the smoothed dual, which finds the prices at which they fit
``decision_order``  Which request is decided next
``scores``          The scores of the actions for the request at hand; ``features`` describes each
``auction``         An episode in which they are taken
``rule``            ``market``, which takes the cheapest
==================  =====================================================================================
"""
