"""What gdpstan asks of the computer: files, downloads, processes and progress."""
