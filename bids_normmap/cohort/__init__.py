"""The protocol's database (pipeline C), and the choice of a cohort through it."""
