"""The confidence of an answer, from rival answers in other logical classes."""
