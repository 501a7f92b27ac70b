"""What an agent sees. Each observation's entries are declared as a record, beside the formulas that fill it."""
