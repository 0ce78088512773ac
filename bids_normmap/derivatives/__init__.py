"""The only code that names, writes and reads back output files."""
