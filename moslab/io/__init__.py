"""Readers and writers that every entry point shares."""
