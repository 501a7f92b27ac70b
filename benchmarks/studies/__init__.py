"""One module for each results file.

A study has ``measurements()``, which yields each ``Measurement``, and a function for each of its tables. Such a
function takes ``read``, which gives a stored result by its name, and returns Markdown.
"""
