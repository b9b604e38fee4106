"""Nets as frozen data: as written (`net`), and expanded for given parameter values (`flat`)."""
