"""What a project leaves open, as questions whose answers are edits of its file."""
