"""The order of the steps, storing and publishing, and the Prefect flows that run them."""
