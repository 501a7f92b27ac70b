"""What a better part has replaced. It keeps its released names and behaviour, and gets nothing new."""
