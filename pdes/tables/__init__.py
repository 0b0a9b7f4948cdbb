"""Reads text files and tables as people and spreadsheets save them."""
