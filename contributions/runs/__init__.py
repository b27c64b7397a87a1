"""The daily run: gathering its inputs, publishing it, scheduling it and checking it afterwards."""
