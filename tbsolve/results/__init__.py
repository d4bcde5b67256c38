"""What a run leaves: the `Result`, its text, figures and files."""
