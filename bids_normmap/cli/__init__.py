"""The command lines of ``bids-normmap`` and ``normmap``."""
