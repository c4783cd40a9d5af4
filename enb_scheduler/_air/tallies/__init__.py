"""The figures of reception, summed over the periods."""
