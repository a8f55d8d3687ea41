"""Values records: factors at whole ages and years of service, joined to the members."""
