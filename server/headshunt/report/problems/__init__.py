"""Which pictures each problem's report has."""
