"""The kinds of picture. Each turns into plain data, which the page's scripts draw."""
