"""CSV files, workbooks and cost matrices."""
