"""Compile every loop into the installed package, as an image's build does."""

from bids_normmap.compiled import AHEAD, compile_all, use_loops_compiled_ahead

if __name__ == "__main__":
    AHEAD.mkdir(exist_ok=True)
    use_loops_compiled_ahead()
    compile_all()
