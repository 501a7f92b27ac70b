"""Pictures and text of an instance with its decisions. Matplotlib is imported only here."""
