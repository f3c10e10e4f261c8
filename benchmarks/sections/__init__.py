"""Each module has a function `measure`, which yields the tables and plots of one part of the page."""
