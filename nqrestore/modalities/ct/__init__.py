"""Inputs that are CT scans."""
