SELECT first_run, part, data FROM readings
WHERE digest = $digest AND first_run = (SELECT max(first_run) FROM readings WHERE digest = $digest)
