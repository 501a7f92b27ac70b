"""The controller: an online policy outside the simulator, which meets its requests one at a time.

==============  ======================================================================================
``controller``  What users call. It checks their input, and saves and restores the state
``messages``    A request and a device as plain data, and the booking that a request gets
``window``      The tables of an episode with no end, which hold only its recent requests
``bookings``    Writing a request into those tables, releasing it, and changing a capacity
``players``     The environments' own code, set up to decide the request at hand
``memories``    Keeping what each observation remembers true, when the tables change under it
==============  ======================================================================================
"""
