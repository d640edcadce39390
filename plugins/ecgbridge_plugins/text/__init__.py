"""Reading what is printed on the page."""
