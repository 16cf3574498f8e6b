"""Crossings among people: recordings and a walled hall in, touches and times out."""
