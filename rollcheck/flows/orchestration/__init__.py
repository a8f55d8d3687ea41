"""The job on Prefect: the flow, its server, schedules and Dask."""
