"""Stations and points in xarray objects, as the CF conventions describe them."""
