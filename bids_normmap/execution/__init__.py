"""Running tasks in parallel, in processes or on Dask. Nothing here is specific to EEG."""
