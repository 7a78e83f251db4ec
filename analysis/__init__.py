"""From a series to the numbers and figures of a paper."""
