"""Tasks side by side, in processes or on Dask. Nothing here knows of EEG."""
