"""The product as a whole: settings, routes, the command, the schedule and the embedded services."""
