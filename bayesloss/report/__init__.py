"""Findings for people: as blocks of text and tables, an HTML page, or spreadsheets."""
