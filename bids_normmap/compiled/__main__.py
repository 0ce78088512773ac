"""Compile every loop into the installed package, as an image's build does."""

from bids_normmap.compiled import ahead_folder, compile_all, use_loops_compiled_ahead

if __name__ == "__main__":
    use_loops_compiled_ahead()
    ahead_folder().mkdir(parents=True, exist_ok=True)
    compile_all()
