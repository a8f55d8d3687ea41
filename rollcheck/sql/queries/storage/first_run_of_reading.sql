SELECT max(first_run) FROM readings WHERE digest = $digest
