"""The other ways in which an SDE is printed, one to a file.

Each form is rewritten as tokens that keep their places, so that messages point at what was typed.
"""
