"""Opening text, workbooks and arrays as tables, whatever the numbers stand for."""
