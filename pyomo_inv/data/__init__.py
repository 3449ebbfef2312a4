"""What a business has, as checked arrays and with no files: its items, its sales and its stock."""
