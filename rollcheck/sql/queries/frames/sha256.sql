SELECT sha256(text) AS digest FROM texts
