"""Relay protocols."""
