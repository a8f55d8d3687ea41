-- Each period that an employer seems not to have reported.
SELECT * EXCLUDE (why) FROM gaps WHERE why = 'missing'
