"""A result as tables of plain values with their units. The terminal, the report and the workbook all show these."""
