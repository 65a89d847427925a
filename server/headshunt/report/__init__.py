"""Shows plans to people: a summary for the terminal and a report in one HTML file."""
