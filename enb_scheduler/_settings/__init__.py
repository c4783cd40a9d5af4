"""What is common to the settings of every command."""
