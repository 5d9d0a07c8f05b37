"""Reading and writing people's CSV and Excel files."""
