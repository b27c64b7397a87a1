"""Released names that have since moved or been replaced. They work for programs outside; the product uses none."""
