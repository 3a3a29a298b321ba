"""A problem as a workbook or as CSV files. docs/reference/spreadsheets.md has the layouts."""
