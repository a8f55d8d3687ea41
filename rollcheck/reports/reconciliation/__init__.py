"""The bridges from the census to the statements: as files, as a workbook and in the report."""
