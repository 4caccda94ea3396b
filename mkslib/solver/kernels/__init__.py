"""The compiled halves of an iteration. docs/theory.md has their equations."""
