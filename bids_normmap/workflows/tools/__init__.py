"""The commands of ``normmap``: the same steps on plain files."""
