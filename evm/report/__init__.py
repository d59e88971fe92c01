"""What is written about a result: its tables, and the pages that draw it."""
