"""One year's run, as plain functions: from a plan file to a finished `Run`."""
