"""Unit diagrams that cover a timetable and can be worked at every platform."""
