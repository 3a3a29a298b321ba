"""CSV files and workbooks as cells, whatever they hold."""
