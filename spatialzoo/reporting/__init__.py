"""What is shown of a result: its picture, its tables and the self-contained HTML report."""
