"""Values records by computing factors at whole ages and service, and joining them to members."""
