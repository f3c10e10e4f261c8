"""Long-run answers from formulas and linear algebra, independent of every simulator."""
