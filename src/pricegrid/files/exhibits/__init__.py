"""A result as tables of plain values with their units. The workbook and the report both show these."""
