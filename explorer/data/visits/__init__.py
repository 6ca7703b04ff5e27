"""The visits: what their labels say, their order, their times, and which is the baseline."""
