"""Reading and writing: market files, scenario tables, case files and saved results."""
