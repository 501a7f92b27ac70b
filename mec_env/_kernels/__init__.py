"""Compiled hot paths, over the tables of ``tables.py``.

Inside this package clocks are in GHz and work is in gigacycles, so work over clock is seconds.
Columns that keep an SI suffix (``capacity_hz``) are the instance's own.
"""
