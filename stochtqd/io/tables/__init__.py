"""A problem as a workbook or as CSV files. docs/spreadsheets.md has the layouts."""
